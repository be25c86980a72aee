"""Stores fresh UUIDs and the time, and checks what comes back. Arguments: a driver and a note."""

import os
import secrets
import sys
import uuid
from datetime import UTC, datetime, timedelta
from typing import Any

import psycopg
import psycopg2
import psycopg2.extras


def connect(driver: str) -> Any:
    if driver == "psycopg2":
        psycopg2.extras.register_uuid()  # type: ignore[no-untyped-call]
        return psycopg2.connect(os.environ["DATABASE_URL"])
    return psycopg.connect(os.environ["DATABASE_URL"])


def main(driver: str, note: str) -> None:
    connection = connect(driver)
    cursor = connection.cursor()
    cursor.execute(
        "create table events (id uuid primary key, note text, token text, at timestamptz)"
    )
    events = [
        (
            uuid.uuid4(),
            note,
            secrets.token_urlsafe(),
            datetime.now(UTC) + timedelta(hours=hour),
        )
        for hour in range(8)
    ]
    for event in events:
        cursor.execute("insert into events values (%s, %s, %s, %s)", event)
    connection.commit()
    for event in events:
        cursor.execute("select * from events where id = %s", event[:1])
        assert cursor.fetchone() == event
    cursor.execute("select * from events where at >= %s order by at", events[0][3:])
    assert cursor.fetchall() == events
    connection.close()
    print("all came back")


if __name__ == "__main__":
    main(*sys.argv[1:])
