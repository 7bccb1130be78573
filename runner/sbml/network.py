"""The content of an SBML model, with its ids as our names and its mathematics as our expressions."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from monitor import RESERVED_NAMES


class Species(NamedTuple):
    """The facts that relate a species' amount to its concentration."""

    compartment: str | None
    """The size of the species' compartment, or None if that has neither dimensions nor a size."""
    is_amount: bool
    """Whether the species' id means its amount, and not its concentration."""
    has_concentration: bool
    """Whether concentration(S) is defined. With no dimensions, it is only where S differs from the amount."""


class Names:
    """Hands out names that differ from each other and from the words of the language."""

    def __init__(self) -> None:
        self.taken = set(RESERVED_NAMES)

    def fresh(self, wanted: str) -> str:
        """Takes and returns the wanted name, with as many underscores added as make it new."""
        while wanted in self.taken:
            wanted += "_"
        self.taken.add(wanted)
        return wanted


@dataclass
class Network:
    """An SBML model and its submodels, flattened into expressions by name."""

    title: str
    names: Names = field(default_factory=Names)
    values: dict[str, str | None] = field(default_factory=dict)
    """The value at time 0 of everything that no rule computes, or None where the file gives no finite value."""
    parameters: set[str] = field(default_factory=set)
    """The names of the global and local parameters, as against species, compartments and stoichiometries."""
    rules: dict[str, str | None] = field(default_factory=dict)
    """The assignment rules and the rates of reactions. A reaction with no kinetic law has None."""
    parts: dict[str, str] = field(default_factory=dict)
    """Definitions for pieces of expressions that are long or deep."""
    rates: dict[str, str] = field(default_factory=dict)
    """The rate rules."""
    fluxes: dict[str, str] = field(default_factory=dict)
    """The amount that reactions add to each species in a unit of time."""
    species: dict[str, Species] = field(default_factory=dict)
    events: dict[str, dict[str, Any]] = field(default_factory=dict)
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    """The model's own names, where they say more than the ids."""
    has_delays: bool = False
    """Whether some mathematics uses the delay symbol."""
    warnings: set[str] = field(default_factory=set)
    """Notes on what is read as SBML says, but may not be what the author meant."""
    once_misread: set[str] = field(default_factory=set)
    """The things in the file that release 0.1.0 could misread."""


NAME = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\s*\()")


def names_in(text: object) -> set[str]:
    """Returns the names in an expression, except those of functions. The exponent of a number is not a name."""
    return set(NAME.findall(str(text)))


def printable(text: str, longest: int = 80) -> str:
    """Returns text from a file as one short line, with nothing in it that a terminal would act on."""
    line = " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())
    return line if len(line) <= longest else line[: longest - 3] + "..."
