"""Reads the SBML file under the key `model`, and joins its tables with those of the experiment."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from monitor import InputError, by_state
from runner.files.encodings import as_on_disk
from runner.files.wildcards import NOMINAL, is_pattern, matched, with_nominal
from runner.numeric import as_list
from runner.paths import local_path
from runner.sbml.equations import Equations, reached, uses_of
from runner.sbml.network import Network, names_in
from runner.sbml.shadowing import ShadowedFunctions
from runner.spelling import unknown_name

_VALUES = ("parameters", "initial")
_NAMING = (*_VALUES, "constants", "definitions", "dynamics", "modes")
_JOINED = (*_NAMING, "history", "events", "tables", "labels")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ModelFile:
    """The value of the key `model` once the file has been read. Results do not keep it."""

    keys: frozenset[str]
    """The keys that the file gives, such as `dynamics.S` and `events.dose`."""
    once_misread: tuple[str, ...]
    """The things in the file that release 0.1.0 could misread."""
    origins: Mapping[str, str]
    """A sentence for error messages on each key that a pattern stands for."""

    def gives(self, key: str) -> bool:
        """Tells whether a key, or the entry that it is part of, comes from the SBML file."""
        return ".".join(key.split(".")[:2]) in self.keys


def with_model_read(document: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """Returns the document with the model's tables joined in, so that nothing later needs the file.

    A relative path starts at `folder`. Raises InputError if the file is faulty or does not fit the experiment.
    """
    if isinstance(document.get("model"), ModelFile | None):
        return document
    text = document["model"] if _is_text(document["model"], folder) else None
    if not text and (not isinstance(document["model"], str | os.PathLike) or not str(document["model"]).isprintable()):
        raise InputError("model", 'expected the path of an SBML file, as in model = "glycolysis.xml"')
    from runner.sbml.reader import read_network  # libsbml is slow to load, and workers never need it.

    path = folder / "model" if text else as_on_disk(folder / local_path(document["model"], "model"))
    own = {key: value for key, value in document.items() if key != "model"}
    return own | _joined(read_network(path, text), {key: _table(key, own.get(key, {})) for key in _JOINED}, own)


def _is_text(model: object, folder: Path) -> bool:
    """Tells whether the key `model` holds SBML or Antimony itself, and not a path."""
    if not isinstance(model, str) or not re.search(r"[<=]|->", model):
        return False
    if "\n" in model.strip():
        return True
    return not re.search(r"\.(xml|sbml|ant|antimony)$", model, re.IGNORECASE) and not os.path.exists(folder / model)


def _table(key: str, table: object) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(key, "expected a section of `name = value` lines")
    return dict(table)


def _joined(network: Network, own: dict[str, dict[str, Any]], document: Mapping[str, Any]) -> dict[str, Any]:
    own["dynamics"] = by_state("dynamics", own["dynamics"])
    for name in own["events"].keys() & network.events.keys():
        # SBML has no word for this limit, so the experiment may add it to one of the model's events.
        if isinstance(own["events"][name], Mapping) and list(own["events"][name]) == ["max_pending"]:
            network.events[name] |= own["events"].pop(name)
    by_mode = _parts(own["modes"], "dynamics")
    in_modes = {name for mode, names in by_mode.items() for name in by_state(f"modes.{mode}.dynamics", names)}
    resets = _parts(own["events"], "set")
    model = Equations(network, {*own["dynamics"], *in_modes}, {name for names in resets.values() for name in names})
    _check_names(network, model, own)
    declared = _declared(document)
    origins = _expand(network, model, own, declared, document.get("grid"))
    used = {name for text in _texts(_with_expressions(own, document)) for name in names_in(text)}
    shadowed = ShadowedFunctions(own["definitions"], own["tables"])
    events = _events(model, shadowed.avoided(network.events) | own["events"])
    model.values = shadowed.avoided(model.values)
    values, definitions = _values(model, own, used), shadowed.avoided(model.definitions) | own["definitions"]
    history = model.add_histories({*declared, *(model.starts.get(name, name) for key in _VALUES for name in own[key])})
    # A `covariance` takes the place of the model's value. If the experiment gives one too, that is reported later.
    for name in sorted(declared - {*own["parameters"], *own["initial"], *model.states}):
        if name not in model.values and name not in model.definitions and name not in used:
            raise _unknown_id(name, "correlation.names", model)
        values.pop(name, None)
    tables: dict[str, Any] = {
        "dynamics": shadowed.avoided(model.dynamics) | own["dynamics"],
        "history": history | own["history"],
        "events": events,
        "tables": network.tables | own["tables"],
    }
    needed = {*model.states, *used, *(name for text in _texts(tables) for name in names_in(text))}
    lacking = _lacking({**definitions, **values}, needed, model)
    # The experiment's own names stay in the sections that it chose.
    is_state = {name: name in (model.states if name in model.values else own["initial"]) for name in values}
    tables["parameters"] = {name: values[name] for name in values if name not in lacking and not is_state[name]}
    tables["initial"] = {name: values[name] for name in values if is_state[name]}
    tables["definitions"] = {name: text for name, text in definitions.items() if name not in lacking}
    tables["labels"] = {name: label for name, label in model.labels.items() if name not in lacking} | own["labels"]
    if shadowed.is_called:
        network.once_misread.add("calls of functions that the experiment defines too")
    return tables | {"model": ModelFile(_keys_from_file(tables, own), tuple(sorted(network.once_misread)), origins)}


def _blocks(blocks: object) -> list[Mapping[str, Any]]:
    """Returns the tables in a list of blocks. A wrong shape is reported later."""
    return [block for block in as_list(blocks) or () if isinstance(block, Mapping)]


def _declared(document: Mapping[str, Any]) -> set[str]:
    """Returns the names that a `covariance` declares."""
    blocks = [block for block in _blocks(document.get("correlation")) if "covariance" in block]
    return {str(name) for block in blocks for name in as_list(block.get("names")) or ()}


def _expand(
    network: Network, model: Equations, own: dict[str, dict[str, Any]], declared: set[str], grid: object
) -> dict[str, str]:
    """Replaces the patterns and `nominal` in the experiment's own values, and returns `ModelFile.origins`."""
    unchanging = network.parameters - model.states
    constant = {name: value for name, value in model.values.items() if name in unchanging}
    written = own["parameters"]
    patterns = matched(written, constant, {*written, *own["initial"], *declared})
    own["parameters"] = {key: value for key, value in written.items() if not is_pattern(key)}
    own["parameters"] |= {name: written[pattern] for name, pattern in patterns.items()}
    namespaces = (model.values, model.definitions, declared, *_blocks(grid), *(own[key] for key in _NAMING))
    if not any(NOMINAL in names for names in namespaces):
        for section in _VALUES:
            for name in filter(network.values.__contains__, own[section]):
                own[section][name] = with_nominal(own[section][name], network.values[name], f"{section}.{name}")
    elif any(NOMINAL in names_in(text) for pattern in patterns.values() for text in _texts(written[pattern])):
        log.warning("`nominal` is a name of this model or experiment, so it does not stand for each parameter's value.")
    return {
        f"parameters.{name}": f"It comes from {pattern!r}, and the model has {name} = {constant[name]}. "
        f"A key of its own for {name} would win over the pattern."
        for name, pattern in patterns.items()
    }


def _keys_from_file(tables: Mapping[str, Mapping[str, Any]], own: Mapping[str, Mapping[str, Any]]) -> frozenset[str]:
    given = {**own, **{section: {**own["parameters"], **own["initial"]} for section in _VALUES}}
    return frozenset(f"{key}.{name}" for key, table in tables.items() for name in table if name not in given[key])


def _events(model: Equations, events: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the events with their `set` written in terms of the states. A wrong shape is reported later."""
    if not all(isinstance(event, Mapping) and isinstance(event.get("set", {}), Mapping) for event in events.values()):
        return dict(events)
    return {
        name: {**event, "set": model.resets(event["set"])} if "set" in event else event
        for name, event in model.ordered(events).items()
    }


def _parts(sections: Mapping[str, Any], key: str) -> dict[str, Mapping[str, Any]]:
    """Returns the table under `key` in each section that has one. A wrong shape is reported later."""
    return {
        name: section[key]
        for name, section in sections.items()
        if isinstance(section, Mapping) and isinstance(section.get(key), Mapping)
    }


def _with_expressions(own: Mapping[str, Mapping[str, Any]], document: Mapping[str, Any]) -> list[object]:
    """Returns the parts of an experiment in which a parameter may stand."""
    values = [value for section in _VALUES for value in own[section].values() if isinstance(value, str)]
    return [
        *values,
        *(part for key, part in document.items() if key not in (*_VALUES, "labels", "draws", "solver", "correlation")),
    ]


def _texts(value: object) -> Iterator[str]:
    """Yields all strings in nested tables and lists, but not their keys."""
    pending = [value]
    while pending:
        if isinstance(item := pending.pop(), str):
            yield item
        elif isinstance(item, Mapping | list | tuple):
            pending += item.values() if isinstance(item, Mapping) else item


def _check_names(network: Network, model: Equations, own: Mapping[str, Mapping[str, Any]]) -> None:
    for section in ("constants", "definitions", "modes"):
        for name in own[section]:
            if name in model.values or name in model.definitions:
                advice = ", or give its value under [parameters]" * (name in model.values and section == "constants")
                raise InputError(f"{section}.{name}", f"the model has this name already: choose another{advice}")
    for section, taken in (("events", network.events), ("tables", network.tables)):
        for name in own[section].keys() & taken:
            raise InputError(f"{section}.{name}", "the model has this name already: choose another")
    for name in own["dynamics"]:
        if name in model.dynamics or name in model.definitions:
            raise InputError(f"dynamics.{name}", f"the model already says how '{name}' changes")


def _values(model: Equations, own: Mapping[str, Mapping[str, Any]], used: set[str]) -> dict[str, Any]:
    """Returns the model's values with the experiment's in their place.

    The model says whether an id is a state, so either section may give its value.
    """
    values: dict[str, Any] = dict(model.values)
    given: dict[str, str] = {}
    for section in _VALUES:
        for name, value in own[section].items():
            key, home = f"{section}.{name}", model.starts.get(name, name)
            if given.setdefault(home, key) != key:
                raise InputError(key, f"{given[home]} gives it a value too")
            if home in model.definitions:
                raise InputError(key, f"the model computes '{name}' at all times, so it cannot be given a value")
            if home not in model.values and name not in used and name not in model.states and not is_pattern(name):
                raise _unknown_id(str(name), key, model)
            if isinstance(value, Mapping) and "disturbance" in value and home in model.sizes:
                raise InputError(key, "a disturbance may jump, so it cannot give the size of a compartment")
            values[home] = value
    return values


def _unknown_id(name: str, key: str, model: Equations) -> InputError:
    """Returns the error for what is most likely a misspelt id, which would leave the model's value in force."""
    cause = unknown_name(name, [*model.values, *model.starts], "id", most_listed=20)
    return InputError(key, f"{cause}\nThe model does not have it, and nothing in the experiment uses it.")


def _lacking(texts: Mapping[str, Any], needed: set[str], model: Equations) -> set[str]:
    """Returns the names that have no value or are computed from such a name. Raises InputError if one is needed."""
    lacking = {
        name for name, text in texts.items() if text is None and (name in model.values or name in model.definitions)
    }
    uses, users = uses_of(texts), defaultdict(set)
    for name in sorted(lacking & reached(needed, uses)):
        if name in model.definitions:
            raise InputError("model", f"the rate of the reaction '{name}' is needed, but it has no kinetic law")
        section = "initial" if name in model.states else "parameters"
        cause = "the model gives it no value, or INF or NaN, which are not supported: give it one here"
        raise InputError(f"{section}.{name}", cause)
    for name, operands in uses.items():
        for operand in operands:
            users[operand].add(name)
    return reached(lacking, users)
