"""A suite of unittest that tells ysql of each module, class and test.

unittest has no hooks around its set-ups, so this overrides the steps that it takes between two tests.
"""

import unittest
from collections.abc import Callable, Iterable
from typing import Any

from ..control import Outcome
from ..parts import Part, Parts

Base: Any = unittest.TestSuite


def name_of(test: unittest.TestCase) -> str:
    return test.id().replace(".", "/")


class Suite(unittest.TestSuite):
    def __init__(self, parts: Parts, tests: Iterable[unittest.TestCase]) -> None:
        super().__init__(tests)
        self._parts = parts
        # Of the module, and then of the class.
        self._set_ups: list[Part] = []
        # With the counts of the result when it began.
        self._running: tuple[unittest.TestCase, tuple[int, int]] | None = None

    def _tearDownPreviousClass(
        self, test: unittest.TestCase | None, result: Any
    ) -> None:
        self._end_test(result)
        if len(self._set_ups) == 2 and type(test) is not result._previousTestClass:
            self._tear_down(
                result, lambda: Base._tearDownPreviousClass(self, test, result)
            )

    def _handleModuleTearDown(self, result: Any) -> None:
        if self._set_ups:
            self._tear_down(result, lambda: Base._handleModuleTearDown(self, result))

    def _handleModuleFixture(self, test: unittest.TestCase, result: Any) -> None:
        module = type(test).__module__
        if module != Base._get_previous_module(self, result):
            self._handleModuleTearDown(result)
            self._set_up(
                module,
                result,
                lambda: Base._handleModuleFixture(Base(), test, _as_first(result)),
            )

    def _handleClassSetUp(self, test: unittest.TestCase, result: Any) -> None:
        if len(self._set_ups) == 1:
            name = f"{type(test).__module__}.{type(test).__qualname__}"
            self._set_up(
                name, result, lambda: Base._handleClassSetUp(self, test, result)
            )
        self._parts.start("test", name_of(test), self._set_ups)
        self._running = (test, _counts(result))

    def _set_up(self, name: str, result: Any, run: Callable[[], None]) -> None:
        before = _counts(result)
        self._parts.start("setup", name.replace(".", "/"), self._set_ups)
        run()
        outcome = _outcome(before, result)
        self._set_ups.append(self._parts.end(outcome, self._set_ups))
        mismatch = next(
            (each.mismatch for each in self._set_ups if each.mismatch), None
        )
        if mismatch and outcome == "failed":
            _add_to_report(result.errors, mismatch)

    def _tear_down(self, result: Any, run: Callable[[], None]) -> None:
        before, set_up = _counts(result), self._set_ups.pop()
        self._parts.start("teardown", set_up.name, [set_up])
        run()
        mismatch = self._parts.end(_outcome(before, result)).mismatch
        if mismatch and not set_up.mismatch:
            _fail(
                unittest.FunctionTestCase(
                    run, description=f"the teardown of {set_up.name}"
                ),
                mismatch,
                result,
            )

    def _end_test(self, result: Any) -> None:
        if not self._running:
            return
        (test, before), self._running = self._running, None
        outcome = _outcome(before, result)
        if getattr(type(test), "_classSetupFailed", False) or result._moduleSetUpFailed:
            # It has not run. A set-up that raised SkipTest has skipped it, and any other has its own report.
            self._parts.end("skipped", self._set_ups)
            return
        ended = self._parts.end(outcome, self._set_ups)
        mismatch = next(
            (each.mismatch for each in [*self._set_ups, ended] if each.mismatch), None
        )
        if mismatch and outcome == "failed":
            reports = next(
                each
                for each in (result.errors, result.failures, [(test, "")])
                if each and _is_of(each[-1][0], test)
            )
            _add_to_report(reports, mismatch)
        elif mismatch:
            _fail(test, mismatch, result)


def _as_first(result: Any) -> Any:
    """Keeps unittest from tearing the previous module down again."""
    result._previousTestClass = None
    return result


def _add_to_report(reports: list[tuple[unittest.TestCase, str]], mismatch: str) -> None:
    if reports:
        reports[-1] = (reports[-1][0], f"{reports[-1][1]}\n{mismatch}\n")


def _is_of(reported: object, test: unittest.TestCase) -> bool:
    return getattr(reported, "test_case", reported) is test


def _counts(result: unittest.TestResult) -> tuple[int, int]:
    return len(result.errors) + len(result.failures) + len(
        result.unexpectedSuccesses
    ), len(result.skipped)


def _outcome(before: tuple[int, int], result: unittest.TestResult) -> Outcome:
    failed, skipped = _counts(result)
    return (
        "failed"
        if failed > before[0]
        else "skipped"
        if skipped > before[1]
        else "passed"
    )


def _fail(test: unittest.TestCase, mismatch: str, result: unittest.TestResult) -> None:
    try:
        raise AssertionError(mismatch)
    except AssertionError as error:
        if error.__traceback__:
            result.addFailure(test, (AssertionError, error, error.__traceback__))
