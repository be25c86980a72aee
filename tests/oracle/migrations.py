"""Changes of the schema that show only through clocks or random values."""

import random
import secrets
import time

from table import drift


@drift(
    "create table t (token varchar(64))", "alter table t alter token type varchar(32)"
)
def a_column_too_short_for_its_token(db):
    db.run("insert into t values (%s)", secrets.token_hex(20))


@drift(
    "create table t (expires timestamptz default now() + '1 hour')",
    "alter table t alter expires set default now() + '1 year'",
)
def another_default_expiry(db):
    db.run("insert into t default values returning *")


@drift(
    "create table t (at timestamptz default now()); create view v as table t order by at",
    "create or replace view v as table t order by at desc",
)
def another_order_of_times(db):
    db.run("insert into t default values")
    db.run("insert into t default values")
    db.run("select * from v")


@drift(
    """create table t (n int, updated timestamptz(3) default now());
    create function touch() returns trigger language plpgsql
        as 'begin new.updated = now(); return new; end';
    create trigger touch before update on t for each row execute function touch()""",
    "drop trigger touch on t",
)
def a_dropped_trigger_that_touched_a_row(db):
    db.run("insert into t (n) values (1) returning *")
    time.sleep(0.05)
    db.run("update t set n = 2 returning *")


@drift(
    "create table t (token text default md5(random()::text))",
    "alter table t alter token set default left(md5(random()::text), 8)",
)
def a_shorter_token_of_the_server(db):
    db.run("insert into t default values returning token")


@drift(
    "create table t (n int, parity int generated always as (n % 2) stored)",
    "create unique index on t (parity)",
)
def a_constraint_that_a_loop_over_a_set_breaks(db):
    for n in random.sample(range(8), 8):
        db.run("insert into t (n) values (%s)", n)
