import pytest
from conftest import NO_SERVER

CONFTEST = """
    import os, secrets
    import psycopg, pytest

    URL = os.environ["DATABASE_URL"]

    @pytest.fixture(scope="session")
    def connection():
        with psycopg.connect(URL, autocommit=True) as connection:
            connection.execute("create table users (id serial, name text unique, key text, made uuid default gen_random_uuid())")
            yield connection

    @pytest.fixture(scope="module")
    def admin(connection):
        key = secrets.token_hex(16)
        made = connection.execute("insert into users (name, key) values ('admin', %s) returning made", [key]).fetchone()[0]
        yield key, made
        connection.execute("delete from users")

    @pytest.fixture
    def db(connection):
        with connection.transaction(force_rollback=True):
            yield connection
"""
TESTS = """
    import random
    import factory, faker, pytest

    class Users(factory.DictFactory):
        name = factory.Sequence(lambda n: f"user{n}")
        key = factory.Faker("city")

    def add(db, user):
        return db.execute("insert into users (name, key) values (%(name)s, %(key)s) returning id", user).fetchone()[0]

    @pytest.mark.parametrize("count", [1, 2, 3])
    def test_adds(db, admin, count):
        users = Users.build_batch(count) + [{"name": faker.Faker().name(), "key": str(random.random())}]
        assert users[0]["name"] == "user0"
        assert [add(db, user) for user in users] == list(range(2, count + 3))

    def test_finds(db, admin):
        key, made = admin
        assert db.execute("select key from users where made = %s", [made]).fetchone() == (key,)

    def test_counts(db, admin):
        try:
            db.execute("select count(*) from users")
        except Exception:
            pass

    def test_needs_no_database():
        pass
"""


@pytest.fixture
def shop(project):
    project.write("conftest.py", CONFTEST)
    project.write("test_users.py", TESTS)
    return project


def test_tests_stand_alone_in_any_order_and_on_any_worker(shop):
    shop.update("-n", "2", says=["6 passed", "0 kept, 8 recorded, 0 failed"])
    recorded = shop.fixtures()
    assert {
        "connection~setup.json",
        "test_users/admin~teardown.json",
        "test_users/test_finds.json",
    } < set(recorded)
    assert '"volatile"' not in recorded["test_users/test_adds%5B3%5D.json"]
    for arguments in [[], ["-n", "2"], ["-k", "finds"], ["-k", "adds and 3"]]:
        shop.replay(*arguments)
    shop.update(env=NO_SERVER, says=["8 kept, 0 recorded"])
    shop.run("ysql", "verify", says=["no drift in 8 fixtures"])
    shop.run("pytest", "--ysql=record", "-k", "not counts and not 1")
    shop.run("pytest", "--ysql=live", says=["6 passed"])
    assert shop.fixtures() == recorded


def test_the_test_that_mismatched_fails_and_only_it_is_recorded(shop):
    shop.update()
    recorded = shop.fixtures()
    shop.change(
        "test_users.py",
        'db.execute("select count(*) from users")',
        '[db.execute("select max(id) from users") for _ in "abc"]',
    )
    report = shop.replay(
        code=1,
        says=[
            "1 failed, 5 passed",
            "+ select max(id) from users",
            "pytest --ysql=update",
        ],
    )
    assert "FAILED test_users.py::test_counts" in report
    shop.update(says=["test_counts.json: 5 statements (+2)", "7 kept, 1 recorded"])
    assert [
        name for name, text in shop.fixtures().items() if text != recorded[name]
    ] == ["test_users/test_counts.json"]

    shop.change("test_users.py", '"abc"', '"ab"')
    shop.replay(code=1, says=["1 failed, 5 passed", "was never used"])


def test_a_test_that_fails_on_the_database_keeps_its_file_and_the_others_are_recorded(
    shop,
):
    shop.update()
    recorded = shop.fixtures()
    shop.change("test_users.py", "select key from", "select name from")
    shop.change("test_users.py", "count(*)", "min(id)")
    shop.update(
        code=1,
        says=["FAILED test_users.py::test_finds", "6 kept, 1 recorded, 1 failed"],
    )
    assert [
        name for name, text in shop.fixtures().items() if text != recorded[name]
    ] == ["test_users/test_counts.json"]


def test_a_changed_set_up_leaves_no_test_on_its_old_rows(shop):
    shop.update()
    shop.change("conftest.py", "'admin'", "'root'")
    shop.update("-k", "finds")
    shop.replay(
        "-k",
        "counts",
        code=1,
        says=["admin~setup.json has changed since it was recorded"],
    )
    shop.update(says=["6 passed"])


def test_async_tests_share_a_pool(project):
    project.write("ysql.toml", 'init = "schema.sql"')
    project.write(
        "schema.sql",
        "create type mood as enum ('good'); create table notes (id serial, moods mood[], at timestamptz)",
    )
    project.write(
        "pytest.ini",
        "[pytest]\nasyncio_mode = auto\nasyncio_default_fixture_loop_scope = session\nasyncio_default_test_loop_scope = session",
    )
    project.write(
        "test_notes.py",
        """
        import datetime, os
        import asyncpg, pytest

        @pytest.fixture(scope="session")
        async def pool():
            async with asyncpg.create_pool(min_size=1, max_size=2) as pool:
                yield pool

        @pytest.mark.parametrize("name", "abc")
        async def test_adds(pool, name):
            now = datetime.datetime.now(datetime.timezone.utc)
            row = await pool.fetchrow("insert into notes (moods, at) values ($1, $2) returning *", ["good"], now)
            assert tuple(row) == (1, ["good"], now)
            await pool.execute("delete from notes")

        @pytest.mark.parametrize("url", [os.environ["DATABASE_URL"]])
        async def test_is_named_after_the_url(url):
            connection = await asyncpg.connect(url)
            assert await connection.fetchval("select count(*) from notes") == 0
            await connection.close()
        """,
    )
    project.update(says=["4 passed"])
    for name in "abc":
        project.replay(f"test_notes.py::test_adds[{name}]")


def test_it_stays_out_of_a_project_that_has_not_asked_for_it(project):
    project.write(
        "test_plain.py",
        "import os\ndef test_plain(): assert 'YSQL_CONTROL' not in os.environ",
    )
    project.run("pytest", says=["1 passed"])
    project.run(
        "pytest", "--ysql=fast", code=4, says=["use replay, update, record, live, off"]
    )
    project.run("pytest", "--ysql=replay", code=4, says=["--ysql=update first"])
    project.write("ysql.toml", "")
    project.run("pytest", "--ysql=off", says=["1 passed"])
