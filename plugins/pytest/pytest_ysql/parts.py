"""The parts of a run: tests, the set-ups that they share, and teardowns. Each has its own fixture."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from .chance import Chance, take_over_libraries
from .control import Control, Kind, Outcome


@dataclass
class Part:
    kind: Kind
    name: str
    chance: Chance
    # What it has put into each of `Parts.caches`, by their index.
    cached: dict[int, dict[Any, Any]] = field(default_factory=dict)
    mismatch: str | None = None


class Parts:
    """Parts nest, and each starts from what its set-ups left, and from nothing else."""

    def __init__(self, update_command: str) -> None:
        self.control = Control(update_command)
        # Each gives a dictionary in which a framework remembers rows. A test would otherwise query less after others.
        self.caches: list[Callable[[], dict[Any, Any]]] = []
        # Each empties a cache whose entries cannot be saved.
        self.resets: list[Callable[[], None]] = []
        self._open = [Part("setup", "", Chance("", is_test=False))]
        self._open[0].chance.resume()
        take_over_libraries()
        self._open[0].chance.resume()

    def start(self, kind: Kind, name: str, set_ups: Iterable[Part] = ()) -> Part:
        self.control.ask("start", kind=kind, name=name)
        self._suspend()
        self._open.append(
            Part(kind, name, Chance(f"{kind} {name}", is_test=kind == "test"))
        )
        self._resume(set_ups)
        return self._open[-1]

    def end(self, outcome: Outcome, set_ups: Iterable[Part] = ()) -> Part:
        self._suspend()
        part = self._open.pop()
        self._resume([part] if part.kind == "setup" else [])
        names = [each.name for each in set_ups]
        reply = self.control.ask(
            "end", kind=part.kind, name=part.name, outcome=outcome, set_ups=names
        )
        part.mismatch = reply.get("mismatch")
        return part

    def _suspend(self) -> None:
        part = self._open[-1]
        part.chance.suspend()
        part.cached = {at: _copy(cache()) for at, cache in enumerate(self.caches)}

    def _resume(self, set_ups: Iterable[Part]) -> None:
        part, set_ups = self._open[-1], list(set_ups)
        part.chance.resume()
        for set_up in set_ups:
            part.chance.absorb(set_up.chance)
        for reset in self.resets:
            reset()
        for at, cache in enumerate(self.caches):
            _empty(cache())
            for each in [part, *set_ups]:
                _merge(cache(), each.cached.get(at, {}))


def _empty(cache: dict[Any, Any]) -> None:
    """Inner dictionaries stay in place, since their owners hold them."""
    for key, value in list(cache.items()):
        if isinstance(value, dict):
            _empty(value)
        else:
            del cache[key]


def _copy(cache: dict[Any, Any]) -> dict[Any, Any]:
    copy: dict[Any, Any] = {}
    _merge(copy, cache)
    return copy


def _merge(cache: dict[Any, Any], entries: dict[Any, Any]) -> None:
    for key, value in entries.items():
        if isinstance(value, dict):
            _merge(cache.setdefault(key, {}), value)
        else:
            cache[key] = value
