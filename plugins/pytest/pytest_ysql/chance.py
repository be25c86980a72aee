"""Gives each test and each set-up random numbers and counters of its own, whatever ran before it."""

import importlib.util
import random
import zlib
from collections.abc import Callable
from typing import Any

# Set-ups count from a multiple of this that follows from their name, so that their rows do not clash with a test's.
BLOCK = 100
BLOCKS = 300
FIRST_BLOCK = 10

_generators: list[random.Random] = []


class Chance:
    """The state of one part. One of them is current at any time."""

    current: "Chance"

    def __init__(self, name: str, *, is_test: bool) -> None:
        self._name = name
        self._states: list[Any] | None = None
        block = FIRST_BLOCK + zlib.crc32(name.encode(errors="replace")) % BLOCKS
        self.first_number = 0 if is_test else block * BLOCK
        self.sequences: dict[object, int] = {}
        self.iterators: dict[object, object] = {}
        # For each `Faker().unique`, the values that it has given.
        self.seen: dict[object, dict[object, set[object]]] = {}

    def resume(self) -> None:
        Chance.current = self
        if self._states is None:
            random.seed(self._name)
            for number, generator in enumerate(_generators):
                generator.seed(f"{number} {self._name}")
            return
        random.setstate(self._states[0])
        for generator, state in zip(_generators, self._states[1:]):
            generator.setstate(state)

    def suspend(self) -> None:
        self._states = [random.getstate(), *(each.getstate() for each in _generators)]

    def absorb(self, set_up: "Chance") -> None:
        """A value that must be unique may already be in the set-up's rows."""
        for proxy, seen in set_up.seen.items():
            for key, values in seen.items():
                self.seen.setdefault(proxy, {}).setdefault(key, set()).update(values)


def take_over_libraries() -> None:
    """They are imported here, or the first test to import one would find it unseeded."""
    takers: list[tuple[str, Callable[[], None]]] = [
        ("faker", _take_over_faker),
        ("factory", _take_over_factory_boy),
    ]
    for module, take_over in takers:
        if importlib.util.find_spec(module):
            take_over()


def _take_over_faker() -> None:
    _generators.append(importlib.import_module("faker.generator").random)

    def seen(proxy: object) -> object:
        return Chance.current.seen.setdefault(proxy, {})

    def replace(proxy: object, values: dict[object, set[object]]) -> None:
        Chance.current.seen[proxy] = values

    unique = getattr(importlib.import_module("faker.proxy"), "UniqueProxy", None)
    if unique:
        unique._seen = property(seen, replace)


def _take_over_factory_boy() -> None:
    try:
        base, declarations, source = [
            importlib.import_module(f"factory.{name}")
            for name in ("base", "declarations", "random")
        ]
    except ImportError:
        # A project may have a module of its own by that name.
        return
    _generators.append(source.randgen)

    def next_sequence(options: Any) -> int:
        chance, root = Chance.current, options.counter_reference
        if root not in chance.sequences:
            chance.sequences[root] = (
                root.factory._setup_next_sequence() + chance.first_number
            )
        chance.sequences[root] += 1
        return chance.sequences[root] - 1

    reset_original = base.FactoryOptions.reset_sequence

    def reset_sequence(
        options: Any, value: int | None = None, force: bool = False
    ) -> None:
        reset_original(options, value, force)
        Chance.current.sequences[options.counter_reference] = options._counter.seq

    def iterator(declaration: object) -> object:
        return Chance.current.iterators.get(id(declaration))

    def replace(declaration: object, value: object) -> None:
        Chance.current.iterators[id(declaration)] = value

    base.FactoryOptions.next_sequence = next_sequence
    base.FactoryOptions.reset_sequence = reset_sequence
    declarations.Iterator.iterator = property(iterator, replace)
