"""Ordinary programs with random values."""

import hashlib
import json
import random
import secrets
import time
import uuid
from decimal import Decimal

from table import is_recording, ordinary

NOTES = "create table notes (id serial primary key, body text)"
WORDS = [
    "ant",
    "bee",
    "cat",
    "dog",
    "eel",
    "fox",
    "gnu",
    "hen",
    "owl",
    "pig",
    "ram",
    "yak",
    "O'Hara",
    "Zoë",
    "42",
]


def sentence():
    return " ".join(random.choices(WORDS, k=random.randint(6, 12)))


def round_trip(db, body):
    assert db.value("insert into notes (body) values (%s) returning body", body) == body
    assert db.value("select count(*) from notes where body = %s", body) == 1


@ordinary(NOTES)
def tokens_of_each_alphabet(db):
    round_trip(db, secrets.token_hex(20))
    round_trip(db, secrets.token_urlsafe(32))
    round_trip(db, f"order-{random.randrange(10**9)}")
    round_trip(db, f"https://example.com/reset/{uuid.uuid4()}?by=mail")


@ordinary(NOTES, driver="psycopg2")
def free_text(db):
    round_trip(db, sentence())


@ordinary("create table t (doc jsonb, tags text[])")
def free_text_in_json_and_an_array(db):
    doc, tags = {"title": sentence(), "n": random.randrange(10**9)}, ["new", sentence()]
    assert db.row(
        "insert into t values (%s, %s) returning *", json.dumps(doc), tags
    ) == (doc, tags)


@ordinary("create table t (n bigint, price numeric(12, 2))", driver="psycopg2")
def signed_and_padded_numbers(db):
    row = (random.randint(-(10**9), 10**9), Decimal(random.randrange(10**8)) / 10)
    assert db.row("insert into t values (%s, %s) returning *", *row) == row


@ordinary(
    "create table t (active bool)",
    driver="psycopg2",
    options=("--volatile-param", "active"),
)
def a_declared_boolean(db):
    active = random.random() < 0.5
    assert (
        db.value("insert into t (active) values (%s) returning active", active)
        is active
    )


@ordinary("create table t (id uuid, n bigint, body text)")
def values_sent_by_copy(db):
    row = (uuid.uuid4(), random.randrange(10**12), sentence() + "\t\\")
    with db.raw.cursor().copy("copy t from stdin") as copy:
        copy.write_row(row)
    assert db.row("select * from t") == row


@ordinary(NOTES)
def an_array_for_any_in_any_order(db):
    assert (
        db.all(
            "select id from notes where body = any(%s)",
            random.sample(WORDS, len(WORDS)),
        )
        == []
    )


@ordinary("create table jobs (id int, done bool)", options=("--repeat", "from jobs"))
def a_poller_that_finds_nothing(db):
    until = time.monotonic() + random.uniform(0.01, 0.1)
    while time.monotonic() < until:
        assert db.all("select id from jobs where not done") == []
        time.sleep(0.005)
    db.run("insert into jobs values (1, true)")


@ordinary(warning="seed or fix that value")
def a_hash_that_the_server_computes(db):
    token = secrets.token_hex(8)
    assert db.value("select md5(%s)", token) == hashlib.md5(token.encode()).hexdigest()


@ordinary(NOTES)
def a_domain_that_both_runs_drew(db):
    name = "".join(random.choices("ghijklmnop", k=8))
    round_trip(db, f"{name}@example.{'org' if is_recording() else 'net'}")


@ordinary(
    "create table t (id int, n int); insert into t values (1, 5)",
    options=("--volatile-param", "n"),
)
def declared_values_equal_each_other_and_a_seeded_one(db):
    for key in [2, 3]:
        db.run(
            "insert into t (id, n) values (%s, %s)", key, 5 if is_recording() else key
        )
    assert db.value("select n from t where id = 1") == 5


@ordinary(NOTES)
def two_signatures_of_one_second(db):
    second = int(time.time())
    for signed in [second, second + (not is_recording())]:
        db.run(
            "insert into notes (body) values (%s)",
            hashlib.md5(b"%d" % signed).hexdigest(),
        )


@ordinary("create table keys (token text default md5(random()::text))")
def a_token_that_the_server_made(db):
    token = db.value("insert into keys default values returning token")
    assert db.value("select count(*) from keys where token = %s", token) == 1


@ordinary("create table people (name text, address text, email text, card jsonb)")
def people_from_faker(db):
    from faker import Faker

    fake = Faker()
    people = [
        (fake.name(), fake.address(), fake.email(), {"job": fake.bs()})
        for _ in range(3)
    ]
    for *fields, card in people:
        db.run("insert into people values (%s, %s, %s, %s)", *fields, json.dumps(card))
    assert db.all("select * from people") == people
    assert (
        db.value("select name from people where email = %s", people[1][2])
        == people[1][0]
    )


@ordinary(NOTES)
def hashes_that_look_like_uuids_when_recorded(db):
    digests = [uuid.uuid4().hex] * 2
    if not is_recording():
        digests = [secrets.token_hex(16) for _ in digests]
    for digest in digests:
        db.run("insert into notes (body) values (%s)", digest)


@ordinary(NOTES)
def a_telephone_number_that_was_bare_digits(db):
    number = str(random.randrange(5 * 10**9, 10**10))
    number = number if is_recording() else f"+1-{number}x123"
    assert (
        db.value("insert into notes (body) values (%s) returning body", number)
        == number
    )
