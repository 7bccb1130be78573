"""Reads keys that use each other, in any order and without recursion."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from monitor.errors import InputError


class _Task(NamedTuple):
    label: str
    uses: Iterator[str]
    work: Callable[[], object]


class _Needed(Exception):
    """The key that must be read before the work at hand can start again."""


class Agenda:
    def __init__(self) -> None:
        self._tasks: dict[str, _Task] = {}
        self._begun: dict[str, _Task] = {}

    def add(self, key: str, label: str, uses: Iterable[str], work: Callable[[], object]) -> None:
        """`uses` only saves restarts: the work may `require` further keys."""
        self._tasks[key] = _Task(label, iter(uses), work)

    def require(self, key: str) -> None:
        if key not in self._tasks:
            return
        if self._begun:
            raise _Needed(key)
        try:
            self._begin(key)
            while self._begun:
                self._work_on(next(reversed(self._begun)))
        finally:
            self._begun.clear()

    def _begin(self, key: str) -> None:
        if key in self._begun:
            cycle = [*list(self._begun)[list(self._begun).index(key) :], key]
            raise InputError(key, f"circular definition: {' -> '.join(self._begun[each].label for each in cycle)}")
        self._begun[key] = self._tasks[key]

    def _work_on(self, key: str) -> None:
        try:
            for used in self._tasks[key].uses:
                self.require(used)
            self._tasks[key].work()
        except _Needed as needed:
            self._begin(*needed.args)
        else:
            del self._tasks[key], self._begun[key]
