"""Tells ysql of each test, and of each fixture of a wider scope, and fails the test that mismatched."""

import os
import sys
from collections import defaultdict
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import Any
from unittest import SkipTest

import pytest
from _pytest.runner import runtestprotocol

from .control import Outcome
from .launch import YsqlError
from .parts import Part, Parts

MISMATCH = pytest.StashKey[str]()


@dataclass
class SetUp:
    """A fixture of a class, a module, a package or the session that is set up and not torn down."""

    fixture: str
    part: Part
    # The fixtures that it asked for by `getfixturevalue`.
    asked: set[str]


class Plugin:
    def __init__(self, config: pytest.Config) -> None:
        self._parts = Parts("pytest --ysql=update")
        self._set_ups: list[SetUp] = []
        self._outcome: Outcome | None = None
        self._used: list[Part] = []
        config.add_cleanup(self._parts.control.close)

    @pytest.hookimpl(trylast=True)
    def pytest_configure(self, config: pytest.Config) -> None:
        if self._parts.control.is_update:
            config.option.maxfail = 0
        if getattr(config.option, "randomly_reset_seed", False):
            config.option.randomly_reset_seed = False
            config.pluginmanager.register(FixedFakerSeed())

    @pytest.hookimpl(trylast=True)
    def pytest_sessionstart(self, session: pytest.Session) -> None:
        if "django" in sys.modules:
            from .django.under_pytest import attach

            try:
                attach(self._parts, session.config)
            except YsqlError as error:
                raise pytest.UsageError(f"ysql: {error}") from None

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(
        self, config: pytest.Config, items: list[pytest.Item]
    ) -> None:
        wants = self._parts.control.wants
        others = [item for item in items if not wants(name_of(item.nodeid))]
        if others:
            items[:] = [item for item in items if wants(name_of(item.nodeid))]
            config.hook.pytest_deselected(items=others)

    def pytest_runtest_protocol(
        self, item: pytest.Item, nextitem: pytest.Item | None
    ) -> bool | None:
        """A step is known to be unused only after the teardown, so the report of the call waits until then."""
        hooks = item.config.hook.pytest_runtest_protocol.get_hookimpls()
        if sum(not (hook.wrapper or hook.hookwrapper) for hook in hooks) > 2:
            # Another plugin runs the tests, as to retry them. The mismatch then shows in the teardown.
            return None
        item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
        item.stash[MISMATCH] = ""
        reports = runtestprotocol(item, log=False, nextitem=nextitem)
        if item.stash[MISMATCH]:
            fail(reports[-2], item.stash[MISMATCH])
        for report in reports:
            item.ihook.pytest_runtest_logreport(report=report)
        item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
        return True

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None, None, None]:
        try:
            self._parts.start(
                "test", name_of(item.nodeid), self._parts_of(fixtures_of(item))
            )
        except YsqlError as error:
            pytest.exit(f"ysql: {error}", returncode=2)
        self._outcome = "passed"
        return (yield)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_teardown(self, item: pytest.Item) -> Generator[None, None, None]:
        self._used = self._parts_of(fixtures_of(item))
        return (yield)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if self._outcome and report.failed:
            self._outcome = "failed"
        elif (
            self._outcome == "passed"
            and report.skipped
            and not hasattr(report, "wasxfail")
        ):
            self._outcome = "skipped"
        if self._outcome and report.when == "teardown":
            ended = self._parts.end(self._outcome, self._used)
            self._outcome = None
            mismatch = next(
                (each.mismatch for each in [*self._used, ended] if each.mismatch), ""
            )
            if MISMATCH in item.stash:
                item.stash[MISMATCH] = mismatch
            elif mismatch:
                fail(report, mismatch)
        return report

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_fixture_setup(
        self, fixturedef: "pytest.FixtureDef[Any]", request: Any
    ) -> Generator[None, object, object]:
        if request.scope == "function":
            return (yield)
        before = set(request._fixture_defs)
        used = self._parts_of(before)
        part = self._parts.start("setup", self._free_name(fixturedef, request), used)
        set_up = SetUp(fixturedef.argname, part, set())
        # Finalizers run last to first, so these two enclose the fixture's own.
        fixturedef.addfinalizer(lambda: self._end_teardown(set_up))
        outcome: Outcome = "failed"
        try:
            value = yield
            outcome = "passed"
            return value
        except (pytest.skip.Exception, SkipTest):
            outcome = "skipped"
            raise
        finally:
            set_up.asked = set(request._fixture_defs) - before
            self._parts.end(outcome, self._parts_of(request._fixture_defs))
            self._set_ups.append(set_up)
            fixturedef.addfinalizer(
                lambda: self._parts.start("teardown", part.name, [part])
            )

    def _end_teardown(self, set_up: SetUp) -> None:
        self._set_ups.remove(set_up)
        mismatch = self._parts.end("passed").mismatch
        if mismatch and not set_up.part.mismatch:
            pytest.fail(mismatch, pytrace=False)

    def _parts_of(self, fixtures: Iterable[str]) -> list[Part]:
        """The set-ups behind these fixtures, in the order in which they ran."""
        names = set(fixtures)
        for set_up in reversed(self._set_ups):
            if set_up.fixture in names:
                names |= set_up.asked
        return [each.part for each in self._set_ups if each.fixture in names]

    def _free_name(self, fixturedef: "pytest.FixtureDef[Any]", request: Any) -> str:
        owner = name_of(
            fixturedef.baseid if request.scope == "session" else request.node.nodeid
        )
        name = f"{owner}/{fixturedef.argname}".removeprefix(".").removeprefix("/")
        if hasattr(request, "param"):
            # Its place in one list of parameters may be another's in the next, so a plain value is the better name.
            is_plain = isinstance(request.param, str | int | None)
            name += f"[{request.param if is_plain else request.param_index}]"
        # A fixture may override another of its name, and use it.
        while any(each.part.name == name for each in self._set_ups):
            name += "_"
        return name


class FixedFakerSeed:
    """Takes the place of pytest-randomly's seed for the fixture `faker`, which is new in each run."""

    @pytest.fixture
    def faker_seed(self, request: pytest.FixtureRequest) -> str:
        return str(request.node.nodeid)


def name_of(nodeid: str) -> str:
    """`tests/test_a.py::TestB::test_c[1]` is `tests/test_a/TestB/test_c[1]`."""
    path, bracket, parameters = nodeid.partition("[")
    file, *names = path.split("::")
    # xdist's `--dist loadgroup` puts the group after the name.
    names = [name.partition("@")[0] for name in names]
    # A test may have the database's URL as a parameter, whose password and port are new in each run.
    address = ":{PGPASSWORD}@{PGHOST}:{PGPORT}".format_map(defaultdict(str, os.environ))
    parameters = parameters.replace(address, "")
    parameters = parameters.rpartition("]")[0].replace("/", "\N{DIVISION SLASH}")
    return "/".join([file.removesuffix(".py"), *names]) + (
        f"[{parameters}]" if bracket else ""
    )


def fixtures_of(item: pytest.Item) -> set[str]:
    """With those that it has asked for by `getfixturevalue`."""
    resolved = getattr(getattr(item, "_request", None), "_fixture_defs", ())
    return {*getattr(item, "fixturenames", ()), *resolved}


def fail(report: pytest.TestReport, mismatch: str) -> None:
    """A mismatch is no failure that a test can expect."""
    add_section = getattr(report.longrepr, "addsection", None)
    if report.failed and add_section:
        add_section("ysql", mismatch)
    else:
        report.longrepr = (
            f"{report.longrepr}\n{mismatch}" if report.failed else mismatch
        )
    report.outcome = "failed"
    vars(report).pop("wasxfail", None)
