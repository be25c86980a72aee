"""What pytest loads: the option, and the choice of what this process is to do."""

import os
import sys

import pytest

from .launch import MIGRATE, MODES, YsqlError, chosen_mode, is_under_ysql, relaunch


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("ysql").addoption(
        "--ysql",
        metavar="MODE",
        help=f"{', '.join(MODES)}. The default is YSQL_MODE, or replay in a project with a ysql.toml.",
    )


# It comes first, since conftest.py and Django's settings read DATABASE_URL when they are imported.
@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> None:
    options = early_config.known_args_namespace
    if not options.help and not options.version:
        try:
            _take_part(early_config, chosen_mode(options.ysql, early_config.rootpath))
        except YsqlError as error:
            raise pytest.UsageError(f"ysql: {error}") from None


def _take_part(config: pytest.Config, mode: str) -> None:
    if mode == MIGRATE:
        from .django.under_pytest import Migrator

        config.pluginmanager.register(Migrator())
    elif mode != "off" and os.environ.get("YSQL_CONTROL"):
        from .plugin import Plugin

        config.pluginmanager.register(Plugin(config), "ysql-parts")
    elif mode != "off" and not is_under_ysql():
        capture = config.pluginmanager.getplugin("capturemanager")
        stop_capturing = capture.stop_global_capturing if capture else lambda: None
        arguments = list(config.invocation_params.args)
        # A program that calls `pytest.main` may have more to do, and is not replaced.
        is_program = arguments == sys.argv[1:]
        command = None if is_program else [sys.executable, "-m", "pytest", *arguments]
        relaunch(mode, config.rootpath, command, on_leaving=stop_capturing)
