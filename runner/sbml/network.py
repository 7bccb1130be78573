"""What an SBML model says, with its ids as our names and its mathematics as our expressions."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from monitor import RESERVED_NAMES


class Species(NamedTuple):
    compartment: str | None
    """None if that has neither dimensions nor a size."""
    is_amount: bool
    """Whether its id means its amount, and not its concentration."""
    has_concentration: bool
    """Whether concentration(S) is defined. With no dimensions, it is only where S differs from the amount."""


class Names:
    """Hands out names that differ from each other and from the words of the language."""

    def __init__(self) -> None:
        self.taken = set(RESERVED_NAMES)

    def fresh(self, wanted: str) -> str:
        while wanted in self.taken:
            wanted += "_"
        self.taken.add(wanted)
        return wanted


@dataclass
class Network:
    title: str
    names: Names = field(default_factory=Names)
    values: dict[str, str | None] = field(default_factory=dict)
    """At time 0, of all that no rule computes. None where the file gives no finite value."""
    rules: dict[str, str | None] = field(default_factory=dict)
    """Assignment rules and the rates of reactions. None for a reaction with no law."""
    parts: dict[str, str] = field(default_factory=dict)
    """Definitions for pieces of expressions that are long or deep."""
    rates: dict[str, str] = field(default_factory=dict)
    """Rate rules."""
    fluxes: dict[str, str] = field(default_factory=dict)
    """By species: the amount that reactions add in a unit of time."""
    species: dict[str, Species] = field(default_factory=dict)
    events: dict[str, dict[str, Any]] = field(default_factory=dict)
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    """The model's own names, where they say more than the ids."""
    warnings: set[str] = field(default_factory=set)
    """What is read as SBML says, but may not be what the author meant."""
    once_misread: set[str] = field(default_factory=set)
    """The things in the file that release 0.1.0 could misread."""


def names_in(text: object) -> set[str]:
    """Without those of functions, and the exponents of numbers."""
    return set(re.findall(r"(?<![\w.])[^\W\d]\w*+(?!\s*\()", str(text)))


def printable(text: str, longest: int = 80) -> str:
    """Text from a file as one short line, with nothing in it that a terminal would act on."""
    line = " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())
    return line if len(line) <= longest else line[: longest - 3] + "..."
