"""Django's databases under pytest-django."""

import os
from collections.abc import Generator
from typing import Any

import django
import pytest
from django.apps import apps
from django.conf import settings

from ..launch import MIGRATE
from ..parts import Parts
from . import databases


def attach(parts: Parts, config: pytest.Config) -> None:
    if not settings.configured or not config.pluginmanager.hasplugin("django"):
        return
    django.setup()
    uses_migrations = not config.getoption("nomigrations")
    migrator = ["python", "-m", "pytest", f"--ysql={MIGRATE}"]
    if os.environ.get("DJANGO_SETTINGS_MODULE"):
        migrator += databases.settings_option("--ds")
    if config.getoption("dc"):
        migrator.append(f"--dc={config.getoption('dc')}")
    if not uses_migrations:
        migrator.append("--no-migrations")
    if config.getoption("inifilename", None) and config.inipath:
        migrator += ["-c", os.path.relpath(config.inipath, config.rootpath)]
    databases.attach(parts, migrator, config.rootpath, uses_migrations=uses_migrations)


class Migrator:
    """Migrates in place of running the tests. They are still collected, since their modules may define models."""

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_cmdline_main(self, config: pytest.Config) -> Generator[None, Any, Any]:
        if config.pluginmanager.hasplugin("xdist"):
            config.option.numprocesses = 0
        return (yield)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> None:
        config = session.config
        plugin: Any = config.pluginmanager.getplugin("django")
        django.setup()
        if config.getoption("nomigrations"):
            settings.MIGRATION_MODULES = dict.fromkeys(
                app.label for app in apps.get_app_configs()
            )
        with config.stash[plugin.blocking_manager_key].unblock():
            databases.migrate()
        pytest.exit("migrated", returncode=0)
