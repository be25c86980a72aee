"""A small shop on psycopg 3."""

import os
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from enum import Enum
from functools import partial
from uuid import UUID

import psycopg
from psycopg.rows import dict_row
from psycopg.types.enum import EnumInfo, register_enum
from psycopg.types.json import Jsonb
from psycopg.types.range import Range
from psycopg_pool import ConnectionPool

URL = os.environ["DATABASE_URL"]
SCHEMA = """
create type size as enum ('small', 'large');
create table items (
    id bigint primary key, name text not null unique, size size, price numeric(8, 2),
    weight float8, in_stock bool, tags text[], details jsonb, code uuid, photo bytea,
    added timestamptz, expires date, warranty interval, ages int4range
);
create index on items (price);
create index on items using gin (tags);
create table orders (id int primary key, item bigint references items, amount int);
"""
ADD_ITEM = "insert into items (id, name) values (%s, %s)"


class Size(Enum):
    small = 1
    large = 2


def crud(conn: psycopg.Connection) -> None:
    conn.execute(SCHEMA)
    info = EnumInfo.fetch(conn, "size")
    assert info is not None
    register_enum(info, conn, Size)
    conn.execute(
        "insert into items values (%s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s)",
        (
            1,
            "Zoë's kettle",
            Size.large,
            Decimal("19.90"),
            1.25,
            True,
            ["kitchen", "a,b", None],
            Jsonb({"watts": 2000, "colours": ["red"]}),
            UUID(int=7),
            b"\x00\xff",
            datetime(2024, 2, 29, 12, 0, 0, 120, UTC),
            date(2030, 1, 1),
            timedelta(days=730, seconds=5),
            Range(12, 99),
        ),
    )
    for binary in (False, True):
        with conn.cursor(row_factory=dict_row, binary=binary) as cursor:
            item = cursor.execute("select * from items").fetchall()[0]
        print(item | {"added": item["added"].astimezone(UTC)})

    # An integer's wire type follows its size, and the sixth run is prepared.
    for key in [*range(2, 12), 70_000, 5_000_000_000]:
        conn.execute(ADD_ITEM, (key, f"item {key}"))
        print(conn.execute("select name from items where id = %s", (key,)).fetchone())
    print(
        "updated",
        conn.execute(
            "update items set price = id where id between 2 and %s", (9,)
        ).rowcount,
    )
    print("deleted", conn.execute("delete from items where id > %s", (11,)).rowcount)
    conn.commit()


def transactions(conn: psycopg.Connection) -> None:
    try:
        conn.execute(ADD_ITEM, (20, "item 2"))
    except psycopg.errors.UniqueViolation as error:
        print("refused", error.sqlstate, error.diag.constraint_name)
        conn.rollback()
    with conn.transaction():
        conn.execute(ADD_ITEM, (21, "outer"))
        with conn.transaction():
            conn.execute(ADD_ITEM, (22, "undone"))
            raise psycopg.Rollback
        with conn.transaction():
            conn.execute(ADD_ITEM, (23, "inner"))
    print(conn.execute("select name from items where id >= 20 order by id").fetchall())
    conn.commit()


def copy_and_cursor(conn: psycopg.Connection) -> None:
    with conn.cursor() as cursor:
        with cursor.copy("copy orders from stdin") as copy:
            for key in range(1, 251):
                copy.write_row((key, key % 5 + 1, None if key == 2 else key))
        print("copied", cursor.rowcount)
        with cursor.copy("copy orders from stdin (format binary)") as copy:
            copy.set_types(["int4", "int8", "int4"])
            copy.write_row((251, 1, 9))
        with cursor.copy(
            "copy (select * from orders order by id limit 3) to stdout"
        ) as copy:
            print(list(copy.rows()))
    with conn.cursor(name="all_orders") as cursor:
        cursor.execute("select id, amount from orders where id > %s order by id", (5,))
        print(cursor.fetchmany(3), sum(amount for _, amount in cursor))
    conn.commit()


def pipelines(conn: psycopg.Connection) -> None:
    with conn.pipeline():
        conn.cursor().executemany(
            ADD_ITEM, [(key, f"piped {key}") for key in range(30, 38)]
        )
        count = conn.execute("select count(*) from items")
        last = conn.execute("select max(id) from items")
        print("pipeline", count.fetchone(), last.fetchone())
    conn.commit()
    try:
        with conn.pipeline():
            conn.execute("insert into orders values (%s, %s, 1)", (900, 404))
            conn.execute(ADD_ITEM, (40, "skipped"))
    except psycopg.errors.ForeignKeyViolation as error:
        print("pipeline refused", error.sqlstate, error.diag.constraint_name)
        conn.rollback()


def notifications(conn: psycopg.Connection) -> None:
    with psycopg.connect(URL, autocommit=True) as listener:
        listener.execute("listen stock")
        conn.execute("select pg_notify('stock', %s)", ("kettle sold",))
        conn.commit()
        (note,) = listener.notifies(timeout=30, stop_after=1)
        print("notified", note.channel, note.payload)


def order(pool: ConnectionPool, task: int) -> object:
    with pool.connection() as conn:
        name = conn.execute("select name from items where id = %s", (task,)).fetchone()
    with pool.connection() as conn:
        placed = conn.execute(
            "insert into orders values (%s, %s, %s) returning id, amount",
            (1000 + task, task, task * 3),
        )
        return name, placed.fetchone()


def main() -> None:
    with psycopg.connect(URL) as conn:
        crud(conn)
        transactions(conn)
        copy_and_cursor(conn)
        pipelines(conn)
        notifications(conn)
        with ConnectionPool(URL, min_size=4) as pool, ThreadPoolExecutor(10) as threads:
            for result in threads.map(partial(order, pool), range(1, 11)):
                print(result)
        print(conn.execute("select count(*), sum(amount) from orders").fetchone())


if __name__ == "__main__":
    main()
