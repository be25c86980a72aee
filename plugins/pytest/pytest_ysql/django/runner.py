"""The runner for `manage.py test`."""

import os
import sys
import unittest
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError
from django.test.runner import DiscoverRunner
from django.test.utils import iter_test_cases  # type: ignore[attr-defined]

from ..launch import MIGRATE, MODES, YsqlError, chosen_mode, is_under_ysql, relaunch
from ..parts import Parts
from . import databases
from .suite import Suite, name_of


class Runner(DiscoverRunner):
    """`manage.py test --ysql=update` records what is stale. In a project with a ysql.toml, `manage.py test` replays."""

    def __init__(
        self, *arguments: Any, ysql: str | None = None, **options: Any
    ) -> None:
        super().__init__(*arguments, **options)
        self._mode = ysql
        self._parts: Parts | None = None

    @classmethod
    def add_arguments(cls, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--ysql",
            metavar="MODE",
            help=f"{', '.join(MODES)}. The default is YSQL_MODE, or replay in a project with a ysql.toml.",
        )

    def run_tests(self, test_labels: list[str], *arguments: Any, **options: Any) -> int:
        try:
            mode = chosen_mode(self._mode, Path.cwd())
            if mode == MIGRATE:
                return self._migrate()
            if mode != "off" and not is_under_ysql():
                relaunch(mode, Path.cwd())
            if mode != "off" and os.environ["YSQL_CONTROL"]:
                self._attach()
            return super().run_tests(test_labels, *arguments, **options)
        except YsqlError as error:
            raise CommandError(f"ysql: {error}") from None

    def run_suite(
        self, suite: unittest.TestSuite, **options: Any
    ) -> unittest.TextTestResult:
        if self._parts:
            wants = self._parts.control.wants
            suite = Suite(
                self._parts,
                [test for test in iter_test_cases(suite) if wants(name_of(test))],
            )
        return super().run_suite(suite, **options)

    def _attach(self) -> None:
        script = Path(sys.argv[0])
        program = (
            [os.path.relpath(script)]
            if script.name not in ("__main__.py", "django-admin")
            else ["-m", "django"]
        )
        runner = f"--testrunner={type(self).__module__}.{type(self).__name__}"
        self._parts = Parts(f"python {' '.join(program)} test --ysql=update")
        migrator = [
            "python",
            *program,
            "test",
            runner,
            f"--ysql={MIGRATE}",
            *databases.settings_option("--settings"),
        ]
        databases.attach(self._parts, migrator, Path.cwd())
        # Django's workers are copies of this process, which would share its one database.
        self.parallel = 1
        self.failfast &= not self._parts.control.is_update

    def _migrate(self) -> int:
        self.setup_test_environment()
        # The modules of the tests may define models.
        self.build_suite()
        databases.migrate()
        return 0
