"""What an experiment means, apart from its layout, spelling and number of samples."""

import dataclasses
import hashlib
import json
from collections import defaultdict

from runner.experiment.experiment import Experiment


def identity(experiment: Experiment) -> str:
    """Equal for two experiments whose rows may share a folder."""
    return hashlib.sha256(json.dumps(_meaning(experiment), sort_keys=True).encode()).hexdigest()


def changes(old: Experiment, new: Experiment) -> list[str]:
    """One line for each key that makes the two identities differ."""
    before, after = _meaning(old), _meaning(new)
    keys = [key for key in before | after if before.get(key) != after.get(key)]
    # A changed constant also changes the meaning of all that uses it; name the line that was edited.
    edited = [key for key in keys if _written(old, key) != _written(new, key)]
    return [f"{key}: was {_written(old, key)}, is now {_written(new, key)}" for key in edited or keys]


def _meaning(experiment: Experiment) -> dict[str, object]:
    at_points: dict[str, dict[str, str]] = defaultdict(dict)
    for cell in experiment.cells:
        point = repr(sorted(cell.point.exact.items()))
        meaning = {**cell.problem.model.meaning, f"properties.{cell.property}": cell.problem.meaning, "grid": point}
        for name, law in cell.drawn.items():
            section = "parameters" if name in experiment.document.parameters else "initial"
            meaning[f"{section}.{name}"] = repr(law)
        for key, text in meaning.items():
            at_points[key][point] = text
    # A key that means one thing at every point stays the same when only the grid changes.
    meanings = {key: texts if len({*texts.values()}) > 1 else [*{*texts.values()}] for key, texts in at_points.items()}
    return {**meanings, "seed": experiment.seed, **_settings(experiment)}


def _settings(experiment: Experiment) -> dict[str, object]:
    solver = dataclasses.asdict(experiment.settings)
    del solver["time_limit"]  # It decides which jobs are Aborted, and those can be retried.
    stop = dataclasses.asdict(experiment.stop) if experiment.stop else {}
    return {
        f"{section}.{key}": value
        for section, table in (("solver", solver), ("stop", stop))
        for key, value in table.items()
        if value is not None
    }


def _written(experiment: Experiment, key: str) -> str:
    section, _, name = key.partition(".")
    value = _settings(experiment).get(key, experiment.document.model_dump(mode="json")[section])
    if name and isinstance(value, dict):
        value = value.get(name)
    return "absent" if value in (None, []) else " ".join(str(value).replace("'", "").split())
