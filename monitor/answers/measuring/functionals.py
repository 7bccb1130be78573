"""Problems that ask for numbers: a model's measures, or the robustness of a formula."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from monitor.answers.measuring.evaluate import (
    COLUMNS,
    DEFINED,
    HIGH,
    LOW,
    REACHED,
    EvaluationPlan,
    evaluate_measures,
    evaluate_robustness,
)
from monitor.arithmetic.exact import Floats, float_above, float_below
from monitor.flowpipe.interface.dense_output import Solution
from monitor.flowpipe.interface.readings import Readings, covering
from monitor.flowpipe.interface.save_at import SaveAt
from monitor.flowpipe.interface.specs import ActiveWindow, RunOptions
from monitor.flowpipe.jit.fallback import loading_part
from monitor.flowpipe.jit.once import LOADING
from monitor.language.formula import Formula
from monitor.language.measures import Measure, MeasureFormula, Operator
from monitor.language.model import Model
from monitor.language.parser import has_operator
from monitor.logic.clauses import Connective, TimedClause
from monitor.problem.problem import Ends, Problem
from monitor.problem.region import with_safe_roots
from monitor.problem.rewrites import rewritten
from monitor.settings import Settings
from monitor.switching.system.switched_system import is_switched

_SPARE = 2.0**-36
_DIGITS, _SPARE_DIGITS = 8, 1
"""A measure's digits by default. A decayed state aims at more, as that costs less than a second run."""


class Functional(Problem, ABC):
    """A problem that asks for numbers that depend on the whole trajectory. Give one to `measure_boxes`.

    Its kinds are `Measures`, `Robustness` and `TimeCourse`. Its runs save some expressions, its *signals*, and it
    computes its quantities from those.
    """

    names: list[str]
    """The names of the quantities, in the order in which `Measured` holds their bounds."""
    _signals: list[int]
    _senses: list[int]
    _measures: Sequence[Measure] = ()
    own_rows: Collection[int] = (0,)
    """The quantities that the functional's own run bounds. The others are of earlier stages, or are expressions."""
    uses: Sequence[Sequence[str]]
    """For each quantity, the names of the measures with a window that it uses."""

    @property
    def is_staged(self) -> bool:
        """Whether a table takes more than the functional's own run."""
        return bool(self.stages)

    def options(self, settings: Settings) -> RunOptions:
        """Return the options of this functional's runs."""
        return _options(self, settings)

    def _has_switches(self) -> bool:
        return is_switched(self.system, [*self.formula.atoms, *rewritten(self.system, self._signals)])

    @cached_property
    def save_at(self) -> SaveAt:
        """The dense output that a run must keep, with this functional as its evaluator."""
        with self._graph_lock:
            graph = self.system.graph
            signals = rewritten(self.system, self._signals)
            signals = signals if self.is_switched else [with_safe_roots(graph, each, self.region) for each in signals]
        fixed = not self.is_switched and not self.windows.inputs
        times = self._signal_times() if fixed else [(0, math.inf)] * len(signals)
        windows = [ActiveWindow(float(first) * (1 - _SPARE), float(last) * (1 + _SPARE)) for first, last in times]
        return SaveAt(tuple(signals), dense_windows=windows, evaluator=self, unlinked=self._unlinked())

    def saving(self, settings: Settings) -> SaveAt:
        """Return `save_at`, with the digits that these settings want and the times at which it is read."""
        return _saving(self, settings.digits)

    def _readings(self, digits: int | None) -> Readings:
        """Return the readings. The signal of an `at` keeps its digits, and so do other measures at a window's ends."""
        clauses, ticks = self.timing().clauses, self.ticks
        signals = {measure.signal for measure in self._measures if measure.operator == Operator.AT}
        windows = [clauses[measure.clause] for measure in self._measures if measure.signal in signals]
        ends = (
            (float_below(a * ticks), float_above(b * ticks)) for each in windows for a, b in (each.opens, each.closes)
        )
        return Readings(
            digits=digits or 0,
            decayed_digits=(digits or _DIGITS) + _SPARE_DIGITS,
            outputs=tuple(sorted(signals)),
            times=covering(ends) if self.timing().is_defined else ((0.0, math.inf),),
        )

    def _unlinked(self) -> list[int]:
        """Return the signals that are not integrated. Only an integral needs to know how steps share their inputs."""
        integrated = {measure.signal for measure in self._measures if measure.operator == Operator.INTEGRAL}
        return [signal for signal in range(len(self._signals)) if signal not in integrated]

    @abstractmethod
    def _signal_times(self) -> Sequence[tuple[Fraction, Fraction]]:
        """Return the first and the last time at which each signal can matter."""

    @abstractmethod
    def with_model(self, model: Model) -> "Functional":
        """Return the same functional of another model."""

    def evaluate(self, solution: Solution, clauses: Sequence[TimedClause]) -> Floats:
        """Return the table of one run on Flint, with a row for each quantity."""
        table = np.zeros((len(self.names), len(COLUMNS)))
        (evaluate_measures if self._measures else evaluate_robustness)(self._plan, solution, clauses, table)
        return table

    def empty_table(self) -> Floats:
        return np.tile([-math.inf, math.inf, 0, math.inf, 0], (len(self.names), 1))

    @property
    def _plan(self) -> EvaluationPlan:
        return EvaluationPlan(self._measures, self._senses)

    @property
    def evaluator_loader(self) -> Callable[[], Callable[..., None]]:
        """The function that compiles this functional's evaluator for the filter."""
        with LOADING, loading_part():
            from monitor.answers.measuring.compiled import load_measures, load_robustness

        return load_measures if self._measures else load_robustness

    @cached_property
    def evaluate_packed(self) -> Callable[[Sequence[Floats], Sequence[Sequence[TimedClause]]], Floats]:
        """The compiled function that returns the tables of several of the filter's runs. It loads the compiler."""
        evaluate = self.evaluator_loader()
        from monitor.answers.measuring.compiled import stored

        plan = stored(self._plan)

        def evaluate_all(solutions: Sequence[Floats], clauses: Sequence[Sequence[TimedClause]]) -> Floats:
            table = np.zeros((len(solutions), len(self.names), len(COLUMNS)))
            for arguments in zip(solutions, clauses, table, strict=True):
                evaluate(plan, *arguments)
            return table

        return evaluate_all

    def in_time(self, table: Floats, low: Sequence[float], high: Sequence[float]) -> Floats:
        """Convert the table of a box, in place, from the problem's clock to the model's own time, and return it."""
        if self.ticks != 1:
            table[:, [DEFINED, REACHED]] /= float(self.ticks)
        return table

    def has_window(self, row: int, low: Sequence[float], high: Sequence[float]) -> bool:
        """Return whether the windows [a,b] of this quantity are proved to have 0 <= a <= b on the box."""
        return self.timing(low, high).is_defined

    def is_hitting_time(self, row: int) -> bool:
        """Return whether this quantity is the `first` time of a condition."""
        return False

    def unread(self, low: Sequence[float], high: Sequence[float]) -> Floats:
        """Return the lower bound of each quantity that holds on the box without any run."""
        return self.in_time(np.tile([-math.inf, math.inf, 0, 0, 0], (len(self.names), 1)), low, high)[:, LOW]


class Measures(Functional):
    """Named measures of a model's trajectory, for `measure_boxes`.

    `texts` maps each name to a measure: `max[a,b] x`, `min[a,b] x`, `at[t] x`, `integral[a,b] x` or `first[a,b] p`,
    where x is an expression and p a formula. A measure may use the names of the others, and of the model's `measures`,
    as numbers. It may also be just an expression in those and in the parameters, such as `auc/MIC`.
    Raises `InputError` if one cannot be read, or if some use each other in a circle.
    """

    def __init__(self, model: Model, texts: Mapping[str, str]) -> None:
        self.texts, self.names = dict(texts), list(texts)
        super().__init__(model, "")

    @property
    def _key(self) -> str:
        return "measures"

    def _read_formula(self, key: str) -> Formula:
        self.expression_rows = [row for row, text in enumerate(self.texts.values()) if not has_operator(text)]
        self.uses, named = [()] * len(self.names), self.measure_names
        formula = self._read_own_rows(set(range(len(self.names))).difference(self.expression_rows))
        self.meanings = formula.meanings()
        """Each measure in a canonical form."""
        self._hitting_times = [measure.operator is Operator.FIRST for measure in formula.measures]
        nodes = []
        if self.expression_rows or formula.stand_ins.numbers:
            nodes = list(map(named.node, self.names))
            self.uses = [named.uses[name] for name in self.names]
            self.meanings = {name: named.meanings[name] for name in self.names}
            last = max(named.stage.get(name, 0) for name in self.names)
            formula = self._read_own_rows({row for row, name in enumerate(self.names) if named.stage.get(name) == last})
        self.expressions = self._measured_parts([nodes[row] for row in self.expression_rows])
        return formula

    def _read_own_rows(self, rows: set[int]) -> MeasureFormula:
        """Read the measures that the own run is to bound. A trivial one holds the row of each other."""
        texts = {name: self.texts[name] if row in rows else "at[0] 0" for row, name in enumerate(self.names)}
        formula = MeasureFormula(self.scope, texts, self.system.parameters)
        self._signals = list(map(formula.stand_ins.replaced, formula.signals))
        self.own_rows, self._measures, self._senses = rows, formula.measures, [0] * len(formula.signals)
        return formula

    def _measure_texts(self) -> Mapping[str, str]:
        return {**self.model.measures, **self.texts}

    def _measures_used(self) -> list[str]:
        own, others = {self.names[row] for row in self.own_rows}, set[str]()
        for row, name in enumerate(self.names):
            if row not in self.own_rows:
                others.update(self.uses[row] if row in self.expression_rows else [name])
        return [*self.formula.stand_ins.used, *(others - own)]

    @property
    def is_staged(self) -> bool:
        return len(self.own_rows) < len(self.names) or super().is_staged

    def is_hitting_time(self, row: int) -> bool:
        return self._hitting_times[row]

    @cached_property
    def whole_model(self) -> Model:
        """The model, with these measures among its own if any of them uses a name."""
        texts = self._measure_texts()
        return replace(self.model, measures=texts) if self.is_staged and texts != self.model.measures else self.model

    def reach(self, low: Ends, high: Ends) -> float:
        return max([super().reach(low, high), *(stage.reach(low, high) for stage in stages_of(self))])

    def with_model(self, model: Model) -> "Measures":
        """Return the same measures of another model."""
        return Measures(model, self.texts)

    def only(self, rows: Sequence[int]) -> "Measures":
        """Return the measures at these indices alone."""
        texts = tuple((self.names[row], self.texts[self.names[row]]) for row in rows)
        return _shared_measures(repr(self.whole_model), self.whole_model, texts)

    def of_model_alone(self, time: float) -> "Measures":
        """Return one measure that has bounds just if the model can be integrated up to this time."""
        return _shared_measures(repr(self.model), self.model, (("reached", f"at[{time!r}] 0"),))

    def has_window(self, row: int, low: Sequence[float], high: Sequence[float]) -> bool:
        return self.timing(low, high).clauses[self._measures[row].clause].connective is not Connective.UNDEFINED

    def window_end(self, row: int, low: Sequence[float], high: Sequence[float]) -> float:
        """Return the approximate time at which this measure's longest window on the box closes."""
        return float(self.timing(low, high).clauses[self._measures[row].clause].closes[1])

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_measures, (repr(self.model), self.model, tuple(self.texts.items()))

    def _signal_times(self) -> Sequence[tuple[Fraction, Fraction]]:
        clauses = self.timing().clauses
        users = [[clauses[m.clause] for m in self._measures if m.signal == i] for i in range(len(self._signals))]
        return [(min(c.opens[0] for c in each), max(c.closes[1] for c in each)) for each in users]

    def in_time(self, table: Floats, low: Sequence[float], high: Sequence[float]) -> Floats:
        if self.ticks == 1 and -math.inf not in table[:, LOW].tolist():
            return table
        for row, (operator, clause, _) in enumerate(self._measures):
            if operator in (Operator.FIRST, Operator.INTEGRAL) and self.ticks != 1:
                for end, rounded in ((LOW, float_below), (HIGH, float_above)):
                    if math.isfinite(ticks := table[row, end]):
                        table[row, end] = rounded(Fraction(ticks) / self.ticks)
            if operator is Operator.FIRST and (self.ticks != 1 or table[row, LOW] == -math.inf):
                table[row, LOW] = max(table[row, LOW], float_below(self.timing(low, high).clauses[clause].opens[0]))
        return super().in_time(table, low, high)


class Robustness(Functional):
    """The robustness of a problem's formula, for `measure_boxes`. Its one quantity is named `robustness`.

    The robustness is the greatest margin by which every comparison can be tightened with the formula still holding. It
    is negative if they must be loosened to make it hold.
    """

    names = ["robustness"]  # noqa: RUF012

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        super().__init__(problem.model, problem.text, problem.name)

    def _read_formula(self, key: str) -> Formula:
        formula = Formula(self.scope, key, self.text, self.system.parameters, with_margin=True)
        # The comparisons become signals, so no atom is left to follow.
        self._signals, self._senses, formula.atoms = formula.atoms, formula.senses, []
        self.uses = [formula.stand_ins.used]
        return formula

    def with_model(self, model: Model) -> "Robustness":
        """Return the robustness of the same formula on another model."""
        return Robustness(self._problem.with_model(model))

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_robustness, (self._problem,)

    def _signal_times(self) -> Sequence[tuple[Fraction, Fraction]]:
        return self.timing().atom_times


def stages_of(problem: Problem) -> list[Measures]:
    """Return the functionals to run before a problem that uses measures, in their order."""
    return _stages(problem) if problem.stages else []


@lru_cache(maxsize=256)
def _stages(problem: Problem) -> list[Measures]:
    model, texts = problem.whole_model if isinstance(problem, Measures) else problem.model, problem.measure_names.texts
    return [_shared_measures(repr(model), model, tuple((n, texts[n]) for n in names)) for names in problem.stages]


@lru_cache(maxsize=256)
def _options(functional: Functional, settings: Settings) -> RunOptions:
    return RunOptions.of(functional, settings, stops_early=False, keeps_dense=True)


@lru_cache(maxsize=256)
def _saving(functional: Functional, digits: int | None) -> SaveAt:
    return functional.save_at._replace(readings=functional._readings(digits))


@lru_cache(maxsize=256)
def _shared_measures(_spelling: str, model: Model, texts: tuple[tuple[str, str], ...]) -> Measures:
    return Measures(model, dict(texts))


@lru_cache(maxsize=256)
def _shared_robustness(problem: Problem) -> Robustness:
    return Robustness(problem)
