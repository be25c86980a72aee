"""Gives each test a database of its own, whose name picks the test's fixture."""

import os
from collections.abc import Iterator
from typing import Any

import psycopg
import pytest
from sqlalchemy import NullPool, create_engine
from sqlalchemy.orm import Session


def connect() -> psycopg.Connection[Any]:
    # pytest sets this to "test_bank.py::test_name (call)".
    test = os.environ["PYTEST_CURRENT_TEST"].rpartition(" ")[0]
    name = test.replace(".py::", "/")
    return psycopg.connect(os.environ["DATABASE_URL"], dbname=f"ysql-{name}")


# One engine for the process, as in an application. With no pool, each test connects anew.
engine = create_engine("postgresql+psycopg://", creator=connect, poolclass=NullPool)


@pytest.fixture
def session() -> Iterator[Session]:
    with Session(engine) as session:
        yield session
