"""The shape of an experiment file: which keys exist, and what type each holds."""

import dataclasses
import math
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from numbers import Integral
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from monitor import InputError, Settings
from runner.experiment.correlation import parse_blocks
from runner.experiment.goals import StopRule
from runner.files.sections import SECTIONS, parse_sections, parse_steady
from runner.numeric import Number, as_list, exact_number, expression_text
from runner.sampling.value_forms import parse_value
from runner.spelling import unknown_name


def _label(value: object) -> str:
    if not isinstance(value, str) or not value.isprintable():
        raise ValueError("expected one line of text in quotes")
    return value


def _axis(value: object) -> list[Number] | dict[str, object]:
    """Reads one axis of a [[grid]] block: a number, a list or a range."""
    if isinstance(value, Mapping):
        return _range(value)
    values = [value] if (listed := as_list(value)) is None else listed
    if not values:
        raise ValueError("the list is empty, so this block would have no cells")
    return [exact_number(number) for number in values]


def _range(given: Mapping[str, object]) -> dict[str, object]:
    keys = ("from", "to", "count", "log")
    for key in given:
        if key not in keys:
            raise ValueError(unknown_name(str(key), keys, "key of a range"))
    if missing := [key for key in keys[:3] if key not in given]:
        raise ValueError(f"a range needs `{missing[0]}`, as in {{ from = 1, to = 100, count = 5 }}")
    if not isinstance(is_log := given.get("log", False), bool):
        raise ValueError("log is true or false")
    if (count := _whole(given["count"])) < 2:
        raise ValueError(f"a range has both of its ends, so its count is at least 2, not {count}")
    return {"from": exact_number(given["from"]), "to": exact_number(given["to"]), "count": count, "log": is_log}


def _whole(value: object) -> int:
    """Reads a whole number. It may be written as 1e6, which TOML calls a float."""
    if isinstance(value, Decimal | float) and math.isfinite(value) and value == int(value):
        return int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError("expected a whole number" + ", without quotes" * isinstance(value, str))
    return int(value)


def _at_least(least: int) -> AfterValidator:
    def check(value: int) -> int:
        if value < least:
            raise ValueError(f"must be at least {least}, not {value}")
        return value

    return AfterValidator(check)


def _solver(table: dict[str, object]) -> dict[str, object]:
    # A default tells its key's type, and that of `digits` is None.
    defaults = dataclasses.asdict(Settings(digits=1))
    return {key: _setting(f"solver.{key}", value, defaults) for key, value in table.items()}


def _setting(key: str, value: object, defaults: Mapping[str, object]) -> object:
    name = key.partition(".")[2]
    if name not in defaults:
        raise InputError(key, unknown_name(name, defaults))
    if isinstance(defaults[name], str):
        return str(value)
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise InputError(key, "expected a number")
    try:
        return _whole(value) if isinstance(defaults[name], int) else float(Decimal(value))
    except ValueError as error:
        raise InputError(key, str(error)) from None


def _stop(table: dict[str, object]) -> dict[str, object]:
    defaults = {field.name: 0.0 for field in dataclasses.fields(StopRule)}
    return {key: _setting(f"stop.{key}", value, defaults) for key, value in table.items()}


_Value = Annotated[Any, PlainValidator(parse_value)]
_Expression = Annotated[str, PlainValidator(expression_text)]


class Document(BaseModel):
    """An experiment as written. Its JSON form, which the manifest keeps, means the same."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    samples: Annotated[int, PlainValidator(_whole), _at_least(1)] = 1000
    seed: Annotated[int, PlainValidator(_whole), _at_least(0)] = 0
    model: Any = Field(None, exclude=True)
    """A `ModelFile`, once the SBML file has been read into the other sections."""
    draws: Any = Field(None, exclude=True)
    """The `Draws`, once their file has been read. Results keep them in a file of their own."""
    constants: dict[str, Annotated[Any, PlainValidator(exact_number)]] = {}
    parameters: dict[str, _Value] = {}
    initial: dict[str, _Value] = {}
    correlation: Annotated[Any, PlainValidator(parse_blocks)] = Field((), exclude=True)
    """The `Block`s, which write their own JSON."""
    definitions: dict[str, _Expression] = {}
    dynamics: dict[str, _Expression] = {}
    history: dict[str, _Expression] = {}
    modes: Annotated[Any, PlainValidator(partial(parse_sections, "modes"))] = {}
    events: Annotated[Any, PlainValidator(partial(parse_sections, "events"))] = {}
    tables: Annotated[Any, PlainValidator(partial(parse_sections, "tables"))] = {}
    steady: Annotated[Any, PlainValidator(parse_steady)] = None
    labels: dict[str, Annotated[str, PlainValidator(_label)]] = {}
    properties: dict[str, _Expression] = {}
    measures: dict[str, _Expression] = {}
    grid: list[dict[str, Annotated[Any, PlainValidator(_axis)]]] = []
    solver: Annotated[dict[str, Any], AfterValidator(_solver)] = {}
    stop: Annotated[dict[str, Any], AfterValidator(_stop)] | None = None

    def as_json(self) -> dict[str, Any]:
        """Returns the JSON form, which has the sections that format 1 lacks only if they are used."""
        blocks = {"correlation": [block.as_json() for block in self.correlation]} if self.correlation else {}
        unused = {kind for kind in (*SECTIONS, "history", "labels", "measures") if not getattr(self, kind)}
        return self.model_dump(mode="json", exclude=unused | ({"steady"} if self.steady is None else set())) | blocks


_COMPLAINTS = {
    "dict_type": "expected a section of `name = value` lines",
    "list_type": "write each block as [[grid]], with double brackets",
}


def parse_document(tables: Mapping[str, object]) -> Document:
    """Checks the shape of an experiment's tables. Raises InputError for the first fault, under its key."""
    for key in tables:
        if key not in Document.model_fields:
            raise InputError(key, unknown_name(key, Document.model_fields))
    has_no_state = not tables.get("initial") and any(map(tables.get, ("parameters", "definitions", "correlation")))
    if tables.get("dynamics", {}) == {} and not (tables.get("modes") or tables.get("events") or has_no_state):
        fault = "the [dynamics] section is empty" if "dynamics" in tables else "the file needs a [dynamics] section"
        raise InputError("dynamics", fault)
    try:
        return Document.model_validate(tables)
    except ValidationError as errors:
        error = errors.errors()[0]
        key = ".".join(part for part in error["loc"] if isinstance(part, str))
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            raise cause from None
        complaint = _COMPLAINTS.get(error["type"], error["msg"])
        raise InputError(key, str(cause) if cause else complaint) from None
