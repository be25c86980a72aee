"""Points Django at ysql, and moves its migrations out of the recording and into the set-up."""

import importlib.util
import os
import shlex
from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any
from unittest.mock import patch

from django.apps import AppConfig, apps
from django.conf import settings
from django.core.management.color import no_style
from django.db import connections
from django.db.migrations.loader import MigrationLoader
from django.db.models import QuerySet
from django.db.models.signals import post_migrate
from django.test.utils import setup_databases

from ..launch import PROJECT_FILE, project_root
from ..parts import Parts
from . import caches

# These would lead the driver to another server, or have it demand what ysql's socket lacks.
DROPPED_OPTIONS = (
    "service",
    "passfile",
    "host",
    "hostaddr",
    "port",
    "user",
    "password",
    "dbname",
    "channel_binding",
)


def point_at_ysql() -> list[str]:
    """Gives the aliases of the PostgreSQL databases. Aliases of one database stay so."""
    aliases = [
        alias for alias in connections if connections[alias].vendor == "postgresql"
    ]
    names: dict[object, str] = {}
    for alias in sorted(aliases, key=lambda alias: alias != "default"):
        database = connections[alias].settings_dict
        name = f"test_{alias}" if names else os.environ["PGDATABASE"]
        name = names.setdefault(
            (
                database["HOST"],
                database["PORT"],
                database["NAME"],
                database["TEST"]["NAME"],
            ),
            name,
        )
        database.update(
            NAME=name,
            HOST=os.environ["PGHOST"],
            PORT=os.environ["PGPORT"],
            USER=os.environ["PGUSER"],
            PASSWORD=os.environ["PGPASSWORD"],
        )
        options = database["OPTIONS"].items()
        database["OPTIONS"] = {
            key: value
            for key, value in options
            if key not in DROPPED_OPTIONS and not key.startswith("ssl")
        }
        _creation(alias)._get_test_db_name = lambda creation: (
            creation.connection.settings_dict["NAME"]
        )
    _sort_rows_of_post_migrate()
    return aliases


def migrate() -> None:
    """The set-up that ysql runs. It has made the first database already."""
    aliases = point_at_ysql()
    for alias in aliases:
        if connections[alias].settings_dict["NAME"] == os.environ["PGDATABASE"]:
            creation: Any = connections[alias].creation
            creation._create_test_db = lambda *_, **__: None
    setup_databases(
        0,
        False,
        keepdb=True,
        aliases=dict.fromkeys(aliases, False),
        serialized_aliases=set(),
    )
    connections.close_all()


def attach(
    parts: Parts, migrator: Sequence[str], folder: Path, *, uses_migrations: bool = True
) -> None:
    """From here on, Django finds its test databases migrated. `migrator` is the command that calls `migrate`, in `folder`."""
    aliases = point_at_ysql()
    if not aliases:
        return
    watch = _schema_files(project_root(folder) or folder, uses_migrations)
    parts.control.ask(
        "migrate", command=shlex.join(migrator), folder=str(folder), watch=watch
    )
    for backend in {type(connections[alias]) for alias in aliases}:
        _skip_creation(backend.creation_class, parts)
        _restart_ids_after_flush(backend.creation_class, backend.ops_class)
    caches.attach(parts, aliases)


def _creation(alias: str) -> Any:
    return connections[alias].creation_class


def _skip_creation(creation_class: Any, parts: Parts) -> None:
    serialize_original = creation_class.serialize_db_to_string

    def create_test_db(
        creation: Any, *_: object, serialize: bool | None = False, **__: object
    ) -> str:
        # What the driver looks up on its first connection then lands in no test's fixture.
        creation.connection.ensure_connection()
        if serialize:
            creation.connection._test_serialized_contents = (
                creation.serialize_db_to_string()
            )
        return str(creation.connection.settings_dict["NAME"])

    def serialize_db_to_string(creation: Any) -> object:
        # Django does this only if some test of the run asks for it, so it is a part of its own.
        parts.start("test", f"django/serialize_{creation.connection.alias}")
        try:
            return serialize_original(creation)
        finally:
            parts.end("passed")

    creation_class.create_test_db = create_test_db
    creation_class.serialize_db_to_string = serialize_db_to_string
    creation_class.destroy_test_db = lambda creation, *_, **__: (
        creation.connection.close()
    )


def _sort_rows_of_post_migrate() -> None:
    """Django makes content types and permissions in one order after migrations, and in another after a flush."""
    signal: Any = post_migrate
    send, create = signal.send, QuerySet.bulk_create
    keys = {
        "contenttypes.ContentType": ("model",),
        "auth.Permission": ("content_type_id", "codename"),
    }

    def bulk_create(rows: Any, objs: Any, *arguments: Any, **options: Any) -> object:
        key = keys.get(rows.model._meta.label)
        return create(
            rows,
            sorted(objs, key=attrgetter(*key)) if key else objs,
            *arguments,
            **options,
        )

    def send_sorted(*arguments: object, **options: object) -> object:
        with patch.object(QuerySet, "bulk_create", bulk_create):
            return send(*arguments, **options)

    signal.send = send_sorted


def _restart_ids_after_flush(creation_class: Any, operations_class: Any) -> None:
    """A flush makes the content types and permissions anew. They then have their first ids again, in any order of the tests."""
    flush, load = operations_class.sql_flush, creation_class.deserialize_db_from_string

    def sql_flush(operations: Any, *arguments: object, **options: object) -> object:
        return flush(operations, *arguments, **{**options, "reset_sequences": True})

    def deserialize_db_from_string(creation: Any, data: str) -> None:
        load(creation, data)
        connection = creation.connection
        tables = set(connection.introspection.table_names())
        models = [
            model
            for model in apps.get_models(include_auto_created=True)
            if model._meta.db_table in tables
        ]
        with connection.cursor() as cursor:
            for statement in connection.ops.sequence_reset_sql(no_style(), models):
                cursor.execute(statement)

    operations_class.sql_flush = sql_flush
    creation_class.deserialize_db_from_string = deserialize_db_from_string


def _schema_files(root: Path, uses_migrations: bool) -> list[str]:
    """Globs for the project's own migrations, and for the models of its apps that have none."""
    patterns = set()
    for app in apps.get_app_configs():
        migrations = _migrations_of(app) if uses_migrations else None
        models = getattr(app.models_module, "__file__", None)
        source = migrations or models and Path(models)
        if (
            not source
            or not source.is_relative_to(root)
            or "site-packages" in source.parts
        ):
            continue
        source = source.relative_to(root)
        if source.name == "__init__.py":
            source = source.parent / "*.py"
        # With the app's name left open, a new app changes no fixture.
        open_from = -2 if source.name == "*.py" else -1
        patterns.add(
            "/".join(
                ["*"] * len(source.parts[:open_from]) + list(source.parts[open_from:])
            )
        )
    return sorted(patterns) or [PROJECT_FILE]


def _migrations_of(app: AppConfig) -> Path | None:
    """The `__init__.py` of its migrations."""
    name, _ = MigrationLoader.migrations_module(app.label)
    try:
        spec = importlib.util.find_spec(name) if name else None
    except ImportError:
        return None
    return Path(spec.origin) if spec and spec.origin else None


def settings_option(flag: str) -> list[str]:
    module = getattr(settings, "SETTINGS_MODULE", None)
    return [f"{flag}={module}"] if module else []
