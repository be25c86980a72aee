"""A sensor log on asyncpg."""

import asyncio
import io
import json
import os
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from ipaddress import ip_address
from uuid import UUID

import asyncpg

URL = os.environ["DATABASE_URL"]
SCHEMA = """
create type state as enum ('idle', 'active');
create type place as (room text, floor int);
create table sensors (
    id int primary key, name text not null unique, state state default 'idle',
    history state[], place place, price numeric(8, 2), gain float8, outdoor bool,
    settings jsonb, serial uuid, firmware bytea, seen timestamptz, built date,
    period interval, address inet
);
create index on sensors (state);
create table readings (id bigint primary key, sensor int references sensors, value int);
create index on readings (sensor, value);
"""
ADD_SENSOR = "insert into sensors (id, name) values ($1, $2)"


async def crud(conn: asyncpg.Connection) -> None:
    await conn.execute(SCHEMA)
    await conn.set_type_codec(
        "jsonb", encoder=json.dumps, decoder=json.loads, schema="pg_catalog"
    )
    sensor = (
        1,
        "Zoë's porch",
        "active",
        ["idle", "active"],
        ("hall", 2),
        Decimal("19.90"),
        0.1,
        True,
        {"unit": "°C", "limits": [-5, None]},
        UUID(int=7),
        b"\x00\xff",
        datetime(2024, 2, 29, 12, 0, 0, 120, UTC),
        date(2020, 1, 1),
        timedelta(minutes=90),
        ip_address("192.0.2.1"),
    )
    await conn.execute(
        "insert into sensors values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15)",
        *sensor,
    )
    await conn.executemany(ADD_SENSOR, [(key, f"sensor {key}") for key in range(2, 13)])
    print(
        await conn.fetch("select * from sensors where id = any($1) order by id", [1, 2])
    )
    print(await conn.fetchrow("select id, name from sensors order by id desc"))

    never_run = await conn.prepare("select id, place from sensors where price > $1")
    print([parameter.name for parameter in never_run.get_parameters()])
    print([(column.name, column.type.name) for column in never_run.get_attributes()])

    for key in range(1, 10):
        print(await conn.fetchval("select name from sensors where id = $1", key))
    print(
        await conn.execute("update sensors set state = $1 where id % 2 = 0", "active")
    )
    print(await conn.execute("delete from sensors where id > $1", 10))


async def transactions(conn: asyncpg.Connection) -> None:
    async with conn.transaction(isolation="repeatable_read"):
        await conn.execute(ADD_SENSOR, 20, "outer")
        try:
            async with conn.transaction():
                await conn.execute(ADD_SENSOR, 21, "undone")
                await conn.execute(ADD_SENSOR, 22, "outer")
        except asyncpg.UniqueViolationError as error:
            print("refused", error.sqlstate, error.constraint_name)
        async with conn.transaction():
            await conn.execute(ADD_SENSOR, 23, "inner")
    print(await conn.fetch("select name from sensors where id >= 20 order by id"))


async def copy_and_cursor(conn: asyncpg.Connection) -> None:
    readings = [(key, key % 5 + 1, key * key) for key in range(1, 121)]
    print(await conn.copy_records_to_table("readings", records=readings))
    output = io.BytesIO()
    await conn.copy_from_query(
        "select * from readings where id < $1 order by id",
        4,
        output=output,
        format="csv",
    )
    print(output.getvalue())

    query = "select value from readings where id > $1 order by id"
    async with conn.transaction():
        print("streamed", sum([row["value"] async for row in conn.cursor(query, 5)]))
        cursor = await conn.cursor(query, 0)
        await cursor.forward(10)
        print(await cursor.fetch(3), await cursor.fetchrow())


async def notifications(conn: asyncpg.Connection) -> None:
    alarms: asyncio.Queue[tuple[str, object]] = asyncio.Queue()

    def on_alarm(_conn: object, _pid: int, channel: str, payload: object) -> None:
        alarms.put_nowait((channel, payload))

    listener = await asyncpg.connect(URL)
    await listener.add_listener("alarms", on_alarm)
    await conn.execute("select pg_notify('alarms', $1)", "too hot")
    print("notified", await asyncio.wait_for(alarms.get(), 30))
    await listener.remove_listener("alarms", on_alarm)
    await listener.close()


async def measure(pool: asyncpg.Pool, task: int) -> object:
    sensor = await pool.fetchrow(
        "select name, state, history, place from sensors where id = $1", task
    )
    async with pool.acquire() as conn, conn.transaction():
        await conn.execute(
            "insert into readings values ($1, $2, $3)", 1000 + task, task, task
        )
        value = await conn.fetchval(
            "update readings set value = value * 3 where id = $1 returning value",
            1000 + task,
        )
    return sensor, value


async def main() -> None:
    conn = await asyncpg.connect(URL)
    await crud(conn)
    await transactions(conn)
    await copy_and_cursor(conn)
    await notifications(conn)
    async with asyncpg.create_pool(URL, min_size=4, max_size=4) as pool:
        for result in await asyncio.gather(
            *(measure(pool, task) for task in range(1, 11))
        ):
            print(result)
    print(await conn.fetchrow("select count(*), sum(value) from readings"))
    await conn.close()


if __name__ == "__main__":
    asyncio.run(main())
