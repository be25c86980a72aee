"""Ordinary programs that read a clock, or whose server does."""

import json
import time
from datetime import UTC, date, datetime, timedelta

from table import is_recording, ordinary

HOUR = timedelta(hours=1)
EVENTS = "create table events (id serial primary key, at timestamptz default now())"
DAYS = "create table visits (id serial primary key, day date default current_date)"


def now():
    return datetime.now(UTC)


@ordinary(EVENTS)
def a_session_is_found_until_it_expires(db):
    expires = now() + HOUR
    assert (
        db.value("insert into events (at) values (%s) returning at", expires) == expires
    )
    assert db.value("select count(*) from events where at > %s", now()) == 1
    assert db.value("select count(*) from events where at > now()") == 1


@ordinary("create table events (at timestamp)", driver="psycopg2")
def a_local_time_with_no_offset(db):
    at = datetime.now() - timedelta(minutes=5)
    assert db.value("insert into events values (%s) returning at", at) == at


@ordinary(EVENTS)
def the_servers_time_lies_between_the_clients(db):
    before = now()
    made = db.value("insert into events default values returning at")
    assert before <= made <= now()


@ordinary(EVENTS, driver="psycopg2")
def a_served_time_is_a_cursor(db):
    first = db.value("insert into events default values returning at")
    second = db.value("insert into events default values returning at")
    assert first < second
    assert db.all("select at from events where at > %s", first) == [(second,)]


@ordinary(
    "create table tokens (issued timestamptz default now(), expires timestamptz default now() + '1 day')"
)
def one_reading_gives_two_times(db):
    issued, expires = db.row("insert into tokens default values returning *")
    assert expires - issued == timedelta(days=1)
    assert expires > now()


@ordinary(
    EVENTS
    + "; insert into events (at) values (now() - interval '3 days'), ('2020-02-03 04:05:06+00')"
)
def the_set_up_made_one_time_and_wrote_another(db):
    (recent,), (old,) = db.all("select at from events order by id")
    assert (now() - recent).days == 3
    assert old == datetime(2020, 2, 3, 4, 5, 6, tzinfo=UTC)


@ordinary(DAYS)
def a_week_of_visits(db):
    day = date.today() - timedelta(days=7)
    assert db.value("insert into visits (day) values (%s) returning day", day) == day
    assert db.value("select count(*) from visits where day < %s", date.today()) == 1


@ordinary(DAYS)
def the_servers_date_is_today(db):
    assert db.value("insert into visits default values returning day") == now().date()


@ordinary(DAYS, driver="psycopg2")
def the_first_of_the_month(db):
    assert (
        db.all("select id from visits where day >= %s", date.today().replace(day=1))
        == []
    )


@ordinary("create table t (seconds bigint, millis bigint, nanos bigint, exact float8)")
def unix_times_in_each_unit(db):
    row = (int(time.time()) + 600, time.time_ns() // 10**6, time.time_ns(), time.time())
    assert db.row("insert into t values (%s, %s, %s, %s) returning *", *row) == row


@ordinary("create table invoices (number text)")
def a_compact_date_in_a_text(db):
    number = f"INV-{date.today():%Y%m%d}-0001"
    assert (
        db.value("insert into invoices values (%s) returning number", number) == number
    )


@ordinary("create table audit (entry jsonb)", driver="psycopg2")
def times_in_json(db):
    entry = {"at": now().isoformat(), "exp": int(time.time()) + 900, "who": "ada"}
    assert (
        db.value("insert into audit values (%s) returning entry", json.dumps(entry))
        == entry
    )


@ordinary(EVENTS)
def a_batch_of_readings_in_milliseconds(db):
    times = [now() for _ in range(20)]
    times = [at.replace(microsecond=at.microsecond // 1000 * 1000) for at in times]
    for at in times:
        db.run("insert into events (at) values (%s)", at)
    assert [at for _, at in db.all("select id, at from events order by id")] == times


@ordinary(EVENTS)
def a_frozen_clock(db):
    frozen = datetime(2024, 5, 6, 7, 8, 9, 123456, tzinfo=UTC)
    assert (
        db.value("insert into events (at) values (%s) returning at", frozen) == frozen
    )


@ordinary()
def the_servers_time_as_a_number_and_in_json(db):
    assert abs(db.value("select extract(epoch from now())::bigint") - time.time()) < 60
    shown = db.value("select json_build_object('at', now())")["at"]
    assert abs(datetime.fromisoformat(shown) - now()) < HOUR


@ordinary(EVENTS)
def the_server_adds_to_the_clients_time(db):
    start = now()
    assert (
        db.value("select %s::timestamptz + interval '2 hours'", start)
        == start + 2 * HOUR
    )


@ordinary(
    "create table t (created bigint, updated bigint, a timestamptz, b timestamptz)"
)
def readings_that_were_equal_by_chance(db):
    apart, second, at = int(not is_recording()), int(time.time()), now()
    row = (second, second + apart, at, at + timedelta(microseconds=apart))
    sql = "insert into t (created, updated, a, b) values (%s, %s, %s, %s) returning *"
    assert db.row(sql, *row) == row


@ordinary(EVENTS)
def a_time_that_came_back_is_sent_again(db):
    at = (now() + HOUR).replace(microsecond=123000)
    for _ in range(2):
        at = db.value("insert into events (at) values (%s) returning at", at)
    assert at > now()


@ordinary(DAYS)
def today_after_a_time_of_the_server(db):
    db.run("select now()")
    db.run("insert into visits (day) values (%s)", date.today())


@ordinary("create table hits (bucket bigint)", driver="psycopg2")
def a_bucket_of_five_minutes(db):
    bucket = int(time.time()) // 300 * 300
    assert db.value("insert into hits values (%s) returning bucket", bucket) == bucket


@ordinary(EVENTS)
def a_duration_that_the_server_computes(db):
    db.run("insert into events default values")
    assert 0 < db.value("select extract(epoch from now() - at) from events") < 60


@ordinary("create table stays (nights daterange)")
def a_range_of_dates(db):
    first = date.today() + timedelta(days=10)
    last = first + timedelta(days=3)
    sql = "insert into stays values (daterange(%s, %s, '[]')) returning nights"
    assert db.value(sql, first, last).upper == last + timedelta(days=1)


@ordinary(EVENTS)
def the_month_of_a_new_row(db):
    at = now()
    db.run("insert into events (at) values (%s)", at)
    assert db.value("select to_char(at, 'YYYY-MM') from events") == f"{at:%Y-%m}"


@ordinary(DAYS)
def a_day_of_a_later_month(db):
    day = (date.today().replace(day=1) + timedelta(days=130)).replace(day=20)
    assert db.value("insert into visits (day) values (%s) returning day", day) == day


@ordinary(EVENTS, driver="psycopg2")
def a_time_of_the_client_is_a_cursor(db):
    times = []
    for _ in range(3):
        times.append(now())
        db.run("insert into events (at) values (%s)", times[-1])
    assert db.all("select at from events where at > %s", times[1]) == [(times[2],)]


@ordinary("create table hooks (id int primary key, at bigint)", driver="psycopg2")
def a_second_delivery_is_ignored(db):
    at = int(time.time())
    for again in [0, int(not is_recording())]:
        db.run(
            "insert into hooks (id, at) values (1, %s) on conflict do nothing",
            at + again,
        )
    assert db.value("select at from hooks") == at


@ordinary("create table digests (week text primary key)")
def a_key_of_the_iso_week(db):
    week = datetime.now(UTC).strftime("%G-W%V")
    db.run("insert into digests values (%s)", week)
    assert db.value("select week from digests where week = %s", week) == week


@ordinary("create table history (comment text)")
def a_date_and_a_time_written_for_people(db):
    now = datetime.now(UTC)
    half = "a.m." if now.hour < 12 else "p.m."
    comment = f"saved on {now:%b}. {now.day}, {now.year}, {now.hour % 12 or 12}:{now:%M} {half}"
    assert (
        db.value("insert into history values (%s) returning comment", comment)
        == comment
    )


@ordinary("create table visits (day int)")
def today_as_a_count_of_days(db):
    day = int(datetime.now(UTC).timestamp()) // 86400
    db.run("insert into visits values (%s)", day)
    assert db.value("select day from visits") == day


@ordinary("create table usage (year int, month int)", warning="as a plain number")
def a_year_and_a_month_as_numbers(db):
    today = datetime.now(UTC)
    db.run("insert into usage values (%s, %s)", today.year, today.month)


@ordinary(
    "create table plans (id int, starts timestamptz, ends timestamptz)",
    driver="psycopg2",
)
def two_times_of_one_reading_with_no_column_list(db):
    start = datetime.now(UTC)
    db.run("insert into plans values (1, %s, %s)", start, start + timedelta(days=30))
    later = db.value(
        "update plans set ends = ends + interval '36 hours' returning ends"
    )
    assert later == start + timedelta(days=30, hours=36)


@ordinary("create table cache (key text, expires timestamptz)")
def an_entry_expires_while_the_program_waits(db):
    db.run(
        "insert into cache values ('a', %s)", datetime.now(UTC) + timedelta(seconds=0.2)
    )
    time.sleep(0.25)
    assert db.all("select key from cache where expires > %s", datetime.now(UTC)) == []
