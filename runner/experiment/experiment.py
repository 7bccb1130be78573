"""A checked experiment and its cells."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any, cast

from monitor import Functional, InputError, Measures, Model, Problem, Robustness, Settings, float_above
from runner.experiment.columns import ROBUSTNESS, check_column_names, check_quantity, events_column
from runner.experiment.correlation import check_block_names, correlations_at
from runner.experiment.document import Document, parse_document
from runner.experiment.goals import StopRule
from runner.experiment.grid import GridPoint, grid_points
from runner.experiment.lowering import Lowered
from runner.experiment.steady import check_constants_before
from runner.experiment.tables import Tables
from runner.files.draw_files import with_draws_read
from runner.files.event_files import model_names, with_events_read
from runner.files.model_file import with_model_read
from runner.files.table_files import with_tables_read
from runner.files.toml_text import read_toml
from runner.files.wildcards import is_pattern
from runner.paths import Location, local_path
from runner.sampling.choice import Choice
from runner.sampling.copula import Loadings
from runner.sampling.distributions import Distribution, Uniform
from runner.sampling.draws import Column, Drawn, Draws
from runner.sampling.joint import JointDistribution
from runner.sampling.signals import Signal, owner_of
from runner.sampling.values import distribution_of
from runner.sbml.xml_text import is_model
from runner.spelling import unknown_name
from runner.symbolic.objects import with_plain_values

MAX_JOBS = 10**10
NO_PROPERTY = ""
"""The property name in the cells of a file that has only measures. The problem of such a cell is its measures."""
NO_ROBUSTNESS = "robustness is that of a property, and this file has none"

CellKey = tuple[str | float | None, ...]
"""A cell's values in the result columns that name it: the property, the grid's constants, the width."""


@dataclass(frozen=True, eq=False)
class Cell:
    """One property at one grid point."""

    property: str
    point: GridPoint
    problem: Problem
    drawn: Mapping[str, Drawn]
    """The source of each drawn value, by name."""
    intervals: Mapping[str, Uniform]
    """The `interval` values, each as a uniform distribution so that a paving can weigh it by length."""
    labels: Mapping[str, str]
    measures: Measures | None = None
    loadings: Loadings = field(default_factory=dict)
    signals: Mapping[str, Signal] = field(default_factory=dict)
    """The tables whose knots are inputs, by name. Their knots are in neither `drawn` nor `intervals`."""

    @functools.cached_property
    def joint(self) -> JointDistribution:
        """The joint distribution of the drawn values that are not columns of a file."""
        marginals = {name: law for name, law in self.drawn.items() if isinstance(law, Distribution)}
        return JointDistribution(marginals, self.loadings, tuple(s for s in self.signals.values() if s.is_drawn))

    @functools.cached_property
    def named_inputs(self) -> list[str]:
        """The inputs that have columns in the results. The knots of signals, which have none, follow them in a box."""
        return [name for name in self.problem.inputs if owner_of(name) not in self.signals]

    @functools.cached_property
    def random_names(self) -> list[str]:
        """The names of the values and the signals that are drawn."""
        return [*self.drawn, *(signal.name for signal in self.joint.signals)]

    @functools.cached_property
    def interval_signals(self) -> dict[str, Uniform]:
        """The range of each signal that is an interval, by name."""
        return {name: cast(Uniform, signal.law) for name, signal in self.signals.items() if not signal.is_drawn}

    @functools.cached_property
    def interval_names(self) -> list[str]:
        """The names of the values and the signals that are intervals."""
        return [*self.intervals, *self.interval_signals]

    @functools.cached_property
    def columns(self) -> dict[str, str | float | None]:
        """The cell's value in each result column that names it."""
        return {"property": self.property or None, **self.point.columns}

    @functools.cached_property
    def robustness(self) -> Robustness:
        """The robustness of the cell's property, as a functional."""
        return Robustness(self.problem)

    def functionals(self, with_robustness: bool) -> tuple[Functional, ...]:
        """Returns the functionals to bound for each job: the measures, and then the robustness if it is asked for."""
        return *([self.measures] if self.measures else []), *([self.robustness] if with_robustness else [])

    @functools.cached_property
    def key(self) -> CellKey:
        """The values of `columns`, which identify the cell in stored rows."""
        return tuple(self.columns.values())

    @functools.cached_property
    def half_width(self) -> float:
        """Half of the width of the cell's boxes, rounded up."""
        return float_above(self.point.exact["width"][1] / 2)

    @functools.cached_property
    def choices(self) -> dict[str, Choice]:
        """The drawn values that are choices, by name."""
        return {name: law for name, law in self.drawn.items() if isinstance(law, Choice)}

    def labelled(self, name: str) -> str:
        """Returns a name, followed by its label if the experiment gives one."""
        return f"{name} ({self.labels[name]})" if name in self.labels else name

    def distributions(self, purpose: str) -> dict[str, Distribution]:
        """Returns the distribution of each drawn value. Raises InputError, naming the `purpose`, if one has none."""
        for name, law in self.drawn.items():
            if isinstance(law, Column):
                section = "parameters" if name in self.problem.model.parameters else "initial"
                cause = f"{purpose} needs a distribution, and a column of draws is only a list of points"
                raise InputError(f"{section}.{name}", f"{cause}. Use `runner sweep`, or write a distribution")
        return {name: law for name, law in self.drawn.items() if isinstance(law, Distribution)}


@dataclass(frozen=True, eq=False)
class Scenario:
    """The model and its values at one grid point."""

    point: GridPoint
    model: Model
    drawn: Mapping[str, Drawn]
    intervals: Mapping[str, Uniform]
    labels: Mapping[str, str]
    measures: Measures | None
    loadings: Loadings
    signals: Mapping[str, Signal]
    lowered: Lowered

    def cell(self, name: str, formula: str) -> Cell:
        """Returns the cell of one property at this grid point. `NO_PROPERTY` gives the cell of the measures."""
        problem = self.measures if self.measures and not name else Problem(self.model, formula, name=name)
        return Cell(
            property=name,
            point=self.point,
            problem=problem,
            drawn=self.drawn,
            intervals=self.intervals,
            labels=self.labels,
            measures=self.measures,
            loadings=self.loadings,
            signals=self.signals,
        )


class Experiment:
    """A checked experiment: a model, the values to draw, and the properties and measures to prove.

    `Experiment(tables)` takes a mapping shaped like an experiment file, and `read_experiment` reads the file itself.
    The files that `model`, `draws` and any `file` name are read at once, by paths from the current folder.
    `draws` may also be a DataFrame or an Arrow table, and `model` the text of an SBML or Antimony model. A SymPy
    expression may stand for a text, and a frozen `scipy.stats` distribution for the same distribution.

    Construction checks the whole experiment. It raises `InputError`, which names the key and the cause.
    """

    def __init__(self, tables: Mapping[str, object]) -> None:
        self.document = document = parse_document(_with_files_read(with_plain_values(tables), Path()))
        self.draws: Draws | None = document.draws
        self.samples = document.samples
        if self.draws and self.samples > self.draws.rows:
            cause = f"{self.samples:,} are asked for, but {self.draws.source} has only {self.draws.rows:,} rows"
            raise InputError("samples", f"{cause}. Each sample takes one row")
        self.seed = document.seed
        self.settings = Settings(**document.solver)
        self.stop = None if document.stop is None else StopRule(**document.stop)
        _check_names(document)
        points = grid_points(document)
        properties = document.properties or ({NO_PROPERTY: ""} if document.measures else {})
        if self.stop and NO_PROPERTY in properties:
            raise InputError("stop", "a stop rule bounds the probability of a property, and this file has none")
        if self.samples * len(points) * len(properties) > MAX_JOBS:
            raise InputError("samples", f"too many jobs (samples x cells); the limit is {MAX_JOBS:,}")
        look_ups = Tables(document.tables)
        self.scenarios = [_scenario_at(point, document, look_ups) for point in points]
        self.cells = [
            scenario.cell(name, formula) for name, formula in properties.items() for scenario in self.scenarios
        ]
        """Every property at every point of the grid, ordered by property."""
        first = self.scenarios[0]
        self.grid_constants = [name for name in first.point.exact if name != "width"]
        """The names that the grid varies, other than `width`."""
        self.inputs = [name for name in first.model.inputs if owner_of(name) not in first.signals]
        """The names of a box's sides, in order. The knots of signals follow them, and are not listed."""
        self.drawn = list(first.drawn)
        """The names of the inputs that are drawn."""
        check_column_names(self.grid_constants, self.inputs, self.drawn)
        for name in document.measures:
            check_quantity(name, f"measures.{name}", self.grid_constants, self.inputs)
        self.events_column = events_column([*self.grid_constants, *self.drawn])

    def replace(self, *, solver: Mapping[str, object] | None = None, **keys: object) -> "Experiment":
        """Returns the experiment with some keys changed, and leaves this one as it is.

        - `solver`: the keys of `[solver]` to change. Its other keys stay.
        - `keys`: top-level keys, such as `samples=100`. A section that is given replaces the whole section.

        A value of None leaves its key as it is. Raises `InputError` if the result is not a valid experiment.
        """
        changes, settings = _given(keys), _given(solver or {})
        if not changes and not settings:
            return self
        return Experiment({**dict(self.document), **changes, "solver": self.document.solver | settings})

    def quantities(self, with_robustness: bool) -> list[str]:
        """Returns the names of the quantities on which a sweep stores bounds: the measures, and then the robustness.

        - `with_robustness`: whether to include `"robustness"`.

        Raises `InputError` if the robustness is asked for and there is no property, or its columns collide with others.
        """
        if with_robustness:
            if not self.document.properties:
                raise InputError("--robustness", NO_ROBUSTNESS)
            check_quantity(ROBUSTNESS, "--robustness", self.grid_constants, self.inputs)
        return [*self.document.measures, *[ROBUSTNESS] * with_robustness]

    def select(self, properties: Iterable[str] | None, needs_property: bool = False) -> list[Cell]:
        """Returns the cells of some properties. A cell is one property at one point of the grid.

        - `properties`: the names of the properties. None or an empty list selects all cells.
        - `needs_property`: whether to refuse an experiment that has only measures.

        Raises `InputError` if a name is unknown, or if the experiment has no cells.
        """
        if not self.cells or (needs_property and not self.document.properties):
            raise InputError("properties", "the file needs a [properties] section, with at least one formula")
        names = [properties] if isinstance(properties, str) else list(properties or self.document.properties)
        for name in names:
            if name not in self.document.properties:
                raise InputError("--property", unknown_name(name, self.document.properties, "property"))
        return [cell for cell in self.cells if cell.property in names or not names]


def read_experiment(path: Location) -> Experiment:
    """Reads and checks an experiment file, and returns it as an `Experiment`.

    - `path`: a TOML file, or an SBML or Antimony file, which gives an experiment with that model and no properties.
      Relative paths in the file start at its own folder.

    Raises `InputError`, which names the key and the cause, if the file cannot be read or is not a valid experiment.
    """
    file = local_path(path, "experiment")
    return Experiment(_with_files_read({"model": file.name} if is_model(file) else read_toml(file), file.parent))


def checked_budget(budget: object) -> int:
    """Returns a number of jobs that `--budget` gives. Raises InputError if it is none."""
    if isinstance(budget, bool) or not isinstance(budget, Integral) or not 1 <= int(budget) <= MAX_JOBS:
        raise InputError("--budget", f"must be a whole number from 1 to {MAX_JOBS:,}, not {budget}")
    return int(budget)


def _given(keys: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in keys.items() if value is not None}


def _check_names(document: Document) -> None:
    if "width" in document.constants:
        raise InputError("constants.width", "the name collides with the result column; set it in [[grid]]")
    for section in ("parameters", "initial"):
        for name in filter(is_pattern, getattr(document, section)):
            cause = "a key with * stands for constant parameters of an SBML file. It belongs in [parameters]"
            raise InputError(f"{section}.{name}", f'{cause}, in an experiment that is read with model = "FILE.xml"')
    constants = {*document.constants, *(name for block in document.grid for name in block)}
    check_block_names(document.correlation, document.parameters | document.initial, constants)
    for section in ("properties", "measures"):
        for name in getattr(document, section):
            if not name.strip() or not name.isprintable():
                raise InputError(section, f"the name {name!r} is not printable text")
    if ROBUSTNESS in document.measures:
        raise InputError(f"measures.{ROBUSTNESS}", "the name collides with the columns of --robustness; rename it")


def _scenario_at(point: GridPoint, document: Document, tables: Tables) -> Scenario:
    check_constants_before(document, point.constants)
    drawn: dict[str, Drawn] = {}
    intervals = {}
    values: dict[str, dict[str, Any]] = {"parameters": {}, "initial": {}}
    for section, table in values.items():
        for name, value in getattr(document, section).items():
            key, table[name] = f"{section}.{name}", None
            if not isinstance(value, dict):
                table[name] = point.values.get(name, value)
            elif "interval" in value:
                table[name] = tuple(value["interval"])
                intervals[name] = cast(Uniform, _distribution(value, point, document, key))
            elif "disturbance" in value:
                table[name] = value
            elif "column" in value:
                drawn[name] = _column(value["column"], document.draws, key)
            else:
                drawn[name] = _distribution(value, point, document, key)
    declared, loadings = correlations_at(document.correlation, point.constants)
    values["parameters"] |= dict.fromkeys(declared)
    drawn |= declared
    names, fixed = model_names(dict(document)), {*point.constants, *values["parameters"]}
    lowered = Lowered(tables.at(point.constants), document.definitions, document.events, names, fixed)
    model = Model(
        dynamics=document.dynamics,
        constants=point.constants,
        definitions=lowered.definitions,
        events=lowered.events,
        modes=document.modes,
        tables=lowered.tables,
        properties=document.properties,
        measures=document.measures,
        steady=document.steady,
        history=document.history,
        **values,
    )
    measures = Measures(model, document.measures) if document.measures else None
    return Scenario(
        point=point,
        model=model,
        drawn=drawn,
        intervals=intervals,
        labels=document.labels,
        measures=measures,
        loadings=loadings,
        signals=tables.signals(point.constants, model.tables),
        lowered=lowered,
    )


def _distribution(value: Mapping[str, Any], point: GridPoint, document: Document, key: str) -> Distribution:
    """Returns a value's distribution. If a pattern gave the value, a fault is traced back to it."""
    try:
        return distribution_of(value, point.constants, key)
    except InputError as error:
        if document.model and (origin := document.model.origins.get(error.key)):
            raise InputError(error.key, f"{error.cause}\n{origin}") from None
        raise


def _column(name: str, draws: Draws | None, key: str) -> Column:
    if draws is None:
        raise InputError(key, 'a column needs a file: write draws = "FILE.csv" at the top, before any [section]')
    if name not in draws.names:
        raise InputError(key, f"the column {name!r} was not read from {draws.source}; name the file again in `draws`")
    return Column(draws, name)


def _with_files_read(tables: Mapping[str, object], folder: Path) -> Mapping[str, object]:
    for with_read in (with_model_read, with_tables_read, with_events_read, with_draws_read):
        tables = with_read(tables, folder)
    return tables
