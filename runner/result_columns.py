"""Holds the results of many jobs by column, so that the client can store them without touching each."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, get_type_hints

import numpy as np
from numpy.typing import NDArray

from monitor import Result

_Label = TypeVar("_Label", bound=Hashable)
_KINDS = get_type_hints(Result)


@dataclass(frozen=True, eq=False)
class Labels(Generic[_Label]):
    """A column that has few distinct values."""

    codes: NDArray[np.integer]
    """The index in `distinct` of each job's value."""
    distinct: Sequence[_Label]

    @staticmethod
    def of(values: Sequence[_Label]) -> "Labels[_Label]":
        """Encodes a value for each job."""
        codes = {value: code for code, value in enumerate(dict.fromkeys(values))}
        return Labels(_narrowed([codes[value] for value in values]), list(codes))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, job: int) -> _Label:
        return self.distinct[self.codes[job]]

    def __iter__(self) -> Iterator[_Label]:
        return map(self.distinct.__getitem__, self.codes.tolist())


@dataclass(frozen=True, eq=False)
class ResultColumns:
    """The results of one or more jobs. Iterating gives each `Result` as it was."""

    columns: dict[str, NDArray | Labels]
    """A column for each field of `Result`, in their order."""

    @staticmethod
    def of(results: Sequence[Result]) -> "ResultColumns":
        """Encodes a result for each job."""
        fields = zip(Result._fields, zip(*results, strict=True), strict=True)
        return ResultColumns({name: _column(_KINDS[name], values) for name, values in fields})

    def __len__(self) -> int:
        return len(self.columns["verdict"])

    def __iter__(self) -> Iterator[Result]:
        values = (each if isinstance(each, Labels) else each.tolist() for each in self.columns.values())
        return map(Result._make, zip(*values, strict=True))


def _column(kind: object, values: Sequence[Any]) -> NDArray | Labels:
    if kind is float:
        return np.array(values, np.float64)
    return _narrowed(values) if kind is int else Labels.of(values)


def _narrowed(values: Sequence[int]) -> NDArray[np.integer]:
    """Returns the numbers in the smallest signed type that holds them all."""
    numbers = np.array(values, np.int64)
    return numbers.astype(np.min_scalar_type(min(int(numbers.min()), -1 - int(numbers.max()))))
