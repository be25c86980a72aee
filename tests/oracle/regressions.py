"""One-line changes that a real server would show."""

import hashlib
import json
import random
import secrets
import time
import uuid
from datetime import UTC, date, datetime, timedelta

from table import regression

TIMES = "create table t (at timestamptz)"
TEXTS = "create table t (body text)"


def now():
    return datetime.now(UTC)


@regression(TIMES)
def an_expiry_of_a_year_for_an_hour(db, changed):
    db.run("insert into t values (%s)", now() + timedelta(hours=8760 if changed else 1))
    return "select at < now() + interval '2 hours' from t"


@regression(TIMES + "; insert into t values (now())", driver="psycopg2")
def a_cut_off_with_its_sign_flipped(db, changed):
    db.run(
        "delete from t where at < %s", now() + timedelta(days=30 if changed else -30)
    )
    return "select count(*) = 1 from t"


@regression("create table t (at bigint)")
def milliseconds_for_seconds(db, changed):
    db.run(
        "insert into t values (%s::bigint)", int(time.time() * (1000 if changed else 1))
    )
    return "select at < extract(epoch from now()) + 60 from t"


@regression("create table t (day date)")
def two_weeks_for_one(db, changed):
    db.run(
        "insert into t values (%s)", date.today() - timedelta(days=14 if changed else 7)
    )
    return "select day > current_date - 10 from t"


@regression(
    "create table t (at timestamptz default now()); insert into t default values"
)
def the_clients_time_for_the_one_that_was_served(db, changed):
    served = db.value("select at from t")
    assert (
        db.run("delete from t where at = %s", now() if changed else served).rowcount
        == 1
    )


@regression(TEXTS)
def a_plain_password_for_its_hash(db, changed):
    salted = hashlib.sha256(secrets.token_bytes(8) + b"hunter2").hexdigest()
    db.run("insert into t values (%s)", "hunter2" if changed else salted)
    return "select body <> 'hunter2' from t"


@regression(TEXTS, driver="psycopg2")
def a_token_cut_short(db, changed):
    db.run("insert into t values (%s)", secrets.token_urlsafe(6 if changed else 32))
    return "select length(body) > 32 from t"


@regression(TEXTS)
def another_constant_beside_a_token(db, changed):
    db.run(
        "insert into t values (%s)",
        f"sk_{'test' if changed else 'live'}_{secrets.token_hex(16)}",
    )
    return "select body like 'sk_live%' from t"


@regression("create table t (id uuid primary key)")
def one_key_for_two_rows(db, changed):
    first = uuid.uuid4()
    for key in [first, first if changed else uuid.uuid4()]:
        db.run("insert into t values (%s)", key)


@regression(TEXTS)
def a_row_is_sought_by_a_new_token(db, changed):
    token = secrets.token_hex(16)
    db.run("insert into t values (%s)", token)
    sought = secrets.token_hex(16) if changed else token
    assert db.value("select count(*) from t where body = %s", sought) == 1


@regression("create table t (claims jsonb)")
def another_role_beside_an_expiry(db, changed):
    claims = {"exp": int(time.time()) + 900, "role": "admin" if changed else "user"}
    db.run("insert into t values (%s)", json.dumps(claims))
    return "select claims->>'role' = 'user' from t"


@regression()
def a_tenant_set_on_the_wrong_connection(db, changed):
    other = db.another()
    (other if changed else db).run(
        "select set_config('app.tenant', %s::text, false)", "7"
    )
    assert db.value("select current_setting('app.tenant', true)") == "7"


@regression()
def an_unlock_on_the_wrong_connection(db, changed):
    other = db.another()
    db.run("select pg_advisory_lock(1)")
    assert (other if changed else db).value("select pg_advisory_unlock(1)")


@regression(TEXTS, driver="psycopg2")
def another_word_beside_a_time_of_day(db, changed):
    db.run(
        "insert into t values (%s)",
        f"{'granted' if changed else 'denied'} at {now():%X}",
    )
    return "select body like 'denied%' from t"


@regression(TIMES, unnoticed=True)
def a_second_more(db, changed):
    db.run(
        "insert into t values (%s)", now() + timedelta(seconds=61.5 if changed else 60)
    )
    return "select at < now() + interval '60 seconds' from t"


@regression(TIMES, unnoticed=True)
def an_hour_more_on_whole_days(db, changed):
    db.run("insert into t values (%s)", now() + timedelta(hours=25 if changed else 24))
    return "select at < now() + interval '24 hours' from t"


@regression(TEXTS, unnoticed=True)
def other_free_text(db, changed):
    name = "".join(secrets.choice("ghijklmnop") for _ in range(8))
    db.run("insert into t values (%s)", name if changed else f"{name} {name}son")
    return "select body like '% %' from t"


@regression("create table t (salt text, hash text)", unnoticed=True)
def a_hash_of_the_wrong_input(db, changed):
    salt = secrets.token_hex(8)
    hashed = hashlib.sha256((salt + ("" if changed else "pw")).encode()).hexdigest()
    db.run("insert into t values (%s, %s)", salt, hashed)
    return "select hash = encode(sha256((salt || 'pw')::bytea), 'hex') from t"


@regression("create table t (key text primary key)")
def a_retry_with_a_new_key(db, changed):
    key = secrets.token_hex(16)
    for sent in [key, secrets.token_hex(16) if changed else key]:
        db.run("insert into t values (%s) on conflict do nothing", sent)
    return "select count(*) = 1 from t"


@regression(TEXTS)
def another_item_in_a_set(db, changed):
    with db.raw.transaction():
        for right in random.sample("ghijklmz" if changed else "ghijklmn", 8):
            db.run("insert into t values (%s)", right)
    return "select max(body) = 'n' from t"


@regression(TEXTS)
def a_read_that_crosses_a_write(db, changed):
    def count():
        assert db.value("select count(*) from t") == 0

    steps = [count, lambda: db.run("insert into t values ('a')")]
    with db.raw.transaction():
        for step in reversed(steps) if changed else steps:
            step()


@regression(TEXTS, options=("--repeat", "select"))
def a_poll_after_the_write_that_ends_it(db, changed):
    assert db.all("select * from t") == []
    db.run("insert into t values ('a')")
    assert not changed or db.all("select * from t") == []


@regression(TEXTS, unnoticed=True)
def one_salt_for_two_rows(db, changed):
    salt = secrets.token_hex(16)
    for sent in [salt, salt if changed else secrets.token_hex(16)]:
        db.run("insert into t values (%s)", sent)
    return "select count(distinct body) = 2 from t"


@regression("create table t (rights text[])")
def another_item_in_a_stored_set(db, changed):
    db.run(
        "insert into t values (%s)",
        random.sample("ghijklmz" if changed else "ghijklmn", 8),
    )
    return "select 'n' = any(rights) from t"


@regression("create table sessions (key text primary key)")
def a_key_is_not_rotated(db, changed):
    old = secrets.token_hex(16)
    db.run("insert into sessions values (%s)", old)
    new = old if changed else secrets.token_hex(16)
    db.run("update sessions set key = %s where key = %s", new, old)
    return f"select key <> '{old}' from sessions"
