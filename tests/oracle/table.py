"""The kinds of case, and the program that runs one of them: `table.py MODULE NAME [FLAG]...`."""

import importlib
import os
import select
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

CASES = {}


@dataclass
class Case:
    function: Callable
    kind: str
    schema: str
    driver: str
    # More options for `ysql record`.
    options: tuple
    # An ordinary program that cannot replay: recording must say this.
    warning: str = ""
    # A regression that replay cannot notice. The manual lists each such kind.
    unnoticed: bool = False
    migration: str = ""


def ordinary(schema="", *, driver="psycopg", options=(), warning=""):
    """Adds `function(db)`, which asserts what it expects of the database."""

    def add(function):
        case = Case(function, "ordinary", schema, driver, options, warning=warning)
        CASES[function.__module__, function.__name__] = case

    return add


def regression(schema="", *, driver="psycopg", options=(), unnoticed=False):
    """Adds `function(db, changed)`.

    On a real server it must go wrong if `changed`, and only then. Either it raises,
    or it returns a query whose answer is true only for the unchanged program.
    """

    def add(function):
        case = Case(
            function, "regression", schema, driver, options, unnoticed=unnoticed
        )
        CASES[function.__module__, function.__name__] = case

    return add


def drift(schema, migration, *, driver="psycopg"):
    """Adds `function(db)`, whose answers `migration` changes."""

    def add(function):
        case = Case(function, "drift", schema, driver, (), migration=migration)
        CASES[function.__module__, function.__name__] = case

    return add


def is_recording():
    """Lets a case stage a coincidence that both recorded runs share, and no replay."""
    return "RECORDING" in os.environ


class Connection:
    """psycopg sends parameters, mostly in binary, and psycopg2 writes them into the SQL."""

    def __init__(self, driver):
        self.driver = importlib.import_module(driver)
        self.raw = self.driver.connect(os.environ["DATABASE_URL"])
        self.raw.autocommit = True

    def another(self):
        return Connection(self.driver.__name__)

    def run(self, sql, *params):
        cursor = self.raw.cursor()
        cursor.execute(sql, params or None)
        return cursor

    def all(self, sql, *params):
        return self.run(sql, *params).fetchall()

    def row(self, sql, *params):
        return self.run(sql, *params).fetchone()

    def value(self, sql, *params):
        return self.row(sql, *params)[0]


def main(module, name, *flags):
    importlib.import_module(module)
    case = CASES[module, name]
    db = Connection(case.driver)
    # Python's own sleep fails under faketime.
    time.sleep = lambda seconds: select.select([], [], [], seconds)
    time.sleep(max(0, float(os.environ.get("START_AT", "0")) - time.time()))
    if case.kind != "regression":
        case.function(db)
        return
    check = case.function(db, "--changed" in flags)
    if check and "--check" in flags:
        assert db.another().value(check) is True, check


if __name__ == "__main__":
    # The cases import this file by its name, and must fill the same table.
    importlib.import_module("table").main(*sys.argv[1:])
