"""Ordinary programs that loop over a set, or poll."""

import json
import random
import secrets
import threading
import time
import uuid
from datetime import UTC, datetime

from table import ordinary

WIDE = "create table t (a int, b text, c bool, d int, e text, f int, g int, h date)"
ROW = {
    "a": 1,
    "b": "two",
    "c": True,
    "d": -4,
    "e": None,
    "f": 6,
    "g": 7,
    "h": "2020-01-08",
}
NAMES = ["ant", "bee", "cat", "dog", "eel", "fox", "gnu", "hen"]
TAGS = "create table tags (id uuid, name text)"
JOBS = "create table jobs (id int, state text default 'new'); create table workers (seen timestamptz)"


def shuffled(items):
    return random.sample(list(items), len(items))


def set_list(db):
    names = shuffled(ROW)
    db.run(
        f"update t set {', '.join(f'{name} = %s' for name in names)}",
        *map(ROW.get, names),
    )


@ordinary(WIDE)
def a_set_list_of_parameters(db):
    set_list(db)


@ordinary(WIDE, driver="psycopg2")
def a_set_list_of_literals(db):
    set_list(db)


@ordinary(WIDE)
def the_columns_of_an_insert(db):
    names = shuffled(ROW)
    sql = f"insert into t ({', '.join(names)}) values ({', '.join(['%s'] * 8)}) returning a, b"
    assert db.row(sql, *map(ROW.get, names)) == (1, "two")


@ordinary(TAGS)
def rows_with_random_keys(db):
    keys = {name: uuid.uuid4() for name in shuffled(NAMES)}
    values = [value for name, key in keys.items() for value in (key, name)]
    db.run(f"insert into tags values {', '.join(['(%s, %s)'] * 8)}", *values)
    assert dict(db.all("select name, id from tags order by name")) == keys


@ordinary(driver="psycopg2")
def the_constraints_of_a_table(db):
    checks = [f"constraint {name} check (n <> {at})" for at, name in enumerate(NAMES)]
    db.run(f"create table t (n int, {', '.join(shuffled(checks))})")


@ordinary(TAGS)
def writes_in_a_transaction(db):
    with db.raw.transaction():
        for name in shuffled(NAMES):
            db.run("insert into tags (name) values (%s)", name)
        assert db.value("select count(*) from tags") == 8


@ordinary(TAGS, driver="psycopg2")
def reads_in_a_transaction_and_an_array_for_any(db):
    db.run("begin")
    db.run("insert into tags (name) values ('cat')")
    for name in shuffled(NAMES):
        assert db.value("select count(*) from tags where name = %s", name) == (
            name == "cat"
        )
    assert db.all("select name from tags where name = any(%s)", shuffled(NAMES)) == [
        ("cat",)
    ]
    db.run("commit")


@ordinary("create table docs (doc jsonb)", driver="psycopg2")
def the_keys_of_json(db):
    doc = {name: ROW[name] for name in shuffled(ROW)}
    assert (
        db.value("insert into docs values (%s) returning doc", json.dumps(doc)) == doc
    )


@ordinary("create table tags (id serial, name text)", warning="sort the items")
def rows_whose_order_shows(db):
    db.run(
        f"insert into tags (name) values {', '.join(['(%s)'] * 8)}", *shuffled(NAMES)
    )
    db.run("select id, name from tags order by id")


@ordinary(JOBS, warning="declare it with --repeat")
def a_poll_that_ran_equally_often(db):
    for _ in range(4):
        db.run("select id from jobs")
        time.sleep(0.02)


def work(db, claim):
    stop = threading.Event()

    def worker(own):
        while not stop.is_set():
            own.run("update workers set seen = %s", datetime.now(UTC))
            if job := claim(own):
                own.run("update jobs set state = 'done' where id = %s", *job)
            time.sleep(random.uniform(0.002, 0.01))

    thread = threading.Thread(target=worker, args=[db.another()], daemon=True)
    thread.start()
    time.sleep(random.uniform(0.02, 0.1))
    db.run("insert into jobs values (1)")
    while db.value("select state from jobs where id = 1") != "done":
        assert thread.is_alive()
        time.sleep(0.005)
    time.sleep(random.uniform(0.01, 0.05))
    stop.set()
    thread.join()


POLLS = ("--repeat", "workers|state = 'new'|select state")


@ordinary(JOBS, options=POLLS)
def a_worker_that_claims_with_an_update(db):
    work(
        db,
        lambda own: own.row(
            "update jobs set state = 'run' where state = 'new' returning id"
        ),
    )


@ordinary(JOBS, options=POLLS, driver="psycopg2")
def a_worker_that_claims_in_a_transaction(db):
    def claim(own):
        own.run("begin")
        if job := own.row(
            "select id from jobs where state = 'new' for update skip locked"
        ):
            own.run("update jobs set state = 'run' where id = %s", *job)
        own.run("commit")
        return job

    work(db, claim)


@ordinary(TAGS)
def the_rows_of_a_copy(db):
    keys = {name: uuid.uuid4() for name in shuffled(NAMES)}
    with db.raw.cursor().copy("copy tags (name, id) from stdin") as copy:
        for row in keys.items():
            copy.write_row(row)
    assert dict(db.all("select name, id from tags order by name")) == keys


@ordinary("create table t (names text[])", driver="psycopg2")
def a_stored_array(db):
    db.run("insert into t values (%s)", shuffled(NAMES))
    assert db.value("select count(*) from t where 'cat' = any(names)") == 1


@ordinary(JOBS, options=("--repeat", "select"))
def a_poll_that_time_ends(db):
    db.run("insert into workers values (now() + '0.2 seconds')")
    while not db.all("select 1 from workers where seen < now()"):
        time.sleep(0.02)


@ordinary("create table invites (name text, token text)", driver="psycopg2")
def a_loop_over_a_set_with_a_token_for_each(db):
    tokens = {name: secrets.token_urlsafe(16) for name in shuffled(NAMES)}
    for row in tokens.items():
        db.run("insert into invites values (%s, %s)", *row)
    assert dict(db.all("select * from invites order by name")) == tokens


@ordinary(";".join(f"create table {name} ()" for name in NAMES), driver="psycopg2")
def the_tables_of_a_truncate(db):
    db.run(f"truncate {', '.join(shuffled(NAMES))} cascade")


@ordinary("create table counters (n int); insert into counters values (0)")
def a_serialization_failure_is_retried(db):
    other = db.another()
    for is_disturbed in [True, False]:
        db.run("begin isolation level serializable")
        count = db.value("select n from counters")
        if is_disturbed:
            other.run("update counters set n = 5")
        try:
            db.run("update counters set n = %s", count + 1)
            db.run("commit")
        except db.driver.errors.SerializationFailure:
            db.run("rollback")
    assert other.value("select n from counters") == 6


@ordinary("create table a (id int, at bigint); create table b (like a)")
def tasks_that_read_a_time_and_write_it_back(db):
    for table in "ab":
        db.run(f"insert into {table} values (1, %s)", int(time.time() * 1000))
        time.sleep(0.01)

    def copy(own, table, pause):
        at = own.value(f"select at from {table}, pg_sleep({pause})")
        own.run(f"delete from {table}")
        own.run(f"insert into {table} values (1, %s)", at)
        own.run(f"select pg_sleep({0.3 - pause})")

    thread = threading.Thread(target=copy, args=[db.another(), "b", 0.2])
    thread.start()
    copy(db, "a", 0.1)
    thread.join()
