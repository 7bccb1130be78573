"""Finds the branches in force at an instant, or just after it.

Only the guards that are needed are read, and so only those are watched. The *support* of a result is the set of guards
whose signs it depends on.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from flint import fmpq

from monitor.arithmetic.exact import as_fraction, rational
from monitor.logic.labels import ANY_SIGN, NEGATIVE, NO_SIGN, POSITIVE, ZERO, Label, is_one_sign, mirrored
from monitor.rules import Rule, applied
from monitor.switching.automaton.commands import Script, Stop
from monitor.switching.automaton.sign_oracle import SignOracle
from monitor.switching.exact.counters import ModeValue
from monitor.switching.exact.facts import Surface, surface_of
from monitor.switching.exact.polynomials import ONE, ZERO_POLYNOMIAL, Polynomial
from monitor.switching.system.data import Datum
from monitor.switching.system.ladders import Thresholds, is_true_in
from monitor.switching.system.sliding import ONE_SIDED, SLIDING, SLIDING_AHEAD
from monitor.switching.system.switched_system import COARSE_FLOOR, ON_SWITCH, lookup_values
from monitor.tape.derivatives import IN_A_RATE
from monitor.tape.graph import Op
from monitor.tape.knots import Rows
from monitor.termination import Termination

USES_REST_SIDE = -1
"""A mark in a support: the result would differ if a guard at rest were read as zero, and not as its rest's side."""
_LARGEST_FLOOR = 2**53
"""The size beyond which doubles cannot tell whole numbers apart, so that no flow could follow a floor's steps."""
_NEAR_OFFSET, _FARTHEST_OFFSET = 2**10, 2**52
"""A looped floor is checked against that size only if it moves far. An offset must be a double."""


class DiscreteState(NamedTuple):
    """The discrete part of the hybrid automaton's state."""

    mode: str | None
    firings: tuple[int, ...]
    """How many of each timer's times have passed. Like a row, it is an offset if its counter is looped."""
    rows: tuple[int, ...]
    """The current row of each lookup."""
    on_threshold: frozenset[int] = frozenset()
    """The events whose conditions came true by passing a threshold, on which the state was then left at rest."""
    pending: tuple[str, ...] = ()
    """The slots that hold a pending firing, from the oldest. A condition reads their names as it does the mode's."""
    slides: frozenset[int] = frozenset()
    """The guards along which the state slides, or their one-sided marks. At an instant they are the last flow's."""


class Sides(NamedTuple):
    """The signs just after an instant, of the guards that may be zero at it."""

    signs: Mapping[Polynomial, Label]
    """The side to which each guard leaves zero, by its polynomial. One that is missing stays zero."""
    rests: Mapping[Surface, Label] = {}
    """The switches on which the state rests, each with the side whose branch the flow takes."""


class Decision(NamedTuple):
    """The truth of a condition on the current set."""

    truth: bool | None
    """The truth for all solutions, or None if it cannot be told."""
    support: frozenset[int]
    """The guards whose signs the truth depends on."""


class Branch(NamedTuple):
    """An expression with all of its switches set."""

    polynomial: Polynomial
    mode_values: dict[int, ModeValue]
    """The mode values under which the tape computes this branch."""
    support: frozenset[int]
    """The guards whose signs make this the branch in force."""
    has_unsure_flag: bool
    """Whether some flag in the expression is unsure."""
    unsure_jumps: frozenset[int]
    """The support of those unsure flags at which the expression may jump."""


def side_of_rest(rests: Mapping[Surface, Label], p: Polynomial) -> Label:
    """Return the sign that p is taken to have if it is zero on one of these switches, and else NO_SIGN."""
    if not rests or p.is_number:
        return NO_SIGN
    surface, is_mirrored = surface_of(p)
    side = rests.get(surface, NO_SIGN)
    return mirrored(side) if is_mirrored else side


class ActiveBranches:
    """The branches of expressions and the truths of conditions, worked out on demand and then cached.

    Its scripts yield the oracle's EXPAND and READ commands. They stop with VOID if the facts are contradicted, and with
    TOO_WIDE or STALLED if no row of a table can be found.
    """

    def __init__(
        self,
        oracle: SignOracle,
        discrete: DiscreteState,
        sides: Sides | None,
        unsure_guards: Mapping[int, Label],
        rests_ahead: Callable[[], Script[Mapping[Surface, Label]]] | None = None,
    ) -> None:
        """Describe the time just after the instant, given the `sides`, or the instant itself if they are None.

        The `unsure_guards` are not read, and each comes with the sign whose branch to expand. The instant itself needs
        `rests_ahead`, which finds the rests just after it, since a state has no rate on those.
        """
        self.oracle, self.discrete, self.sides, self._unsure_guards = oracle, discrete, sides, unsure_guards
        self._rests_ahead = rests_ahead
        self._symbolic, self._model, self._graph = oracle.symbolic, oracle.symbolic.model, oracle.symbolic.graph
        self.rows = list(discrete.rows)
        """The row of each lookup, which is corrected when the lookup is first needed."""
        self.branches: dict[int, Branch] = {}
        self.values: dict[int, Label] = {}
        """The signs that each guard's branch may have at the instant."""
        self.signs: dict[int, Label] = {}
        """The signs by which each guard picks branches. Just after an instant, they take in its side."""
        self.coarse = set(self._model.never_read)
        """The guards of the disturbances, and of the floors that are only enclosed. Their signs are of no use."""
        self.straddled: set[int] = set()
        """The ladders' lookups for which no row holds the whole set. Their support is a guard whose sign is open."""
        self._decisions: dict[int, Decision] = {}
        self._row_support: dict[int, frozenset[int]] = {}
        """The support of each lookup's row, once that is found."""

    def likely_sign(self, guard: int) -> Label:
        """Return the sign whose branch is expanded while this guard is unsure. For a power's base it is zero."""
        if guard in self._model.bases:
            return ZERO
        return self._unsure_guards.get(guard) or self.oracle.likely_signs.get(guard, POSITIVE)

    def resting_side(self, guard: int) -> Label:
        """Return the sign that a guard is taken to have while it rests on zero, and NO_SIGN for any other guard."""
        if self.sides is None or self.values[guard] != ZERO or guard in self._model.bases:
            return NO_SIGN
        return side_of_rest(self.sides.rests, self.branches[guard].polynomial)

    def true_signs(self, guard: int) -> Label:
        """Return the signs of a guard that has been read. One at rest is zero, whichever branch the flow takes."""
        return ZERO if self.resting_side(guard) else self.signs[guard]

    def branch(self, root: int) -> Script[Branch]:
        """Return an expression's branch in force, reading the guards that pick it."""
        if root not in self.branches:
            self.branches[root] = yield from self._find_branch(root)
        return self.branches[root]

    def decide(self, condition: int) -> Script[Decision]:
        """Return the truth of a condition, reading its guards from left to right until it is settled."""
        if condition not in self._decisions:
            self._decisions[condition] = yield from self._find_decision(condition)
        return self._decisions[condition]

    def locate(self, lookup: int) -> Script[frozenset[int]]:
        """Find a lookup's row if that is not done yet, and return its support."""
        if lookup not in self._row_support:
            yield from self._locate(lookup)
        return self._row_support[lookup]

    def signs_of(self, guard: int) -> Script[Label]:
        """Return the signs by which a guard picks branches, reading it if need be."""
        if guard not in self.signs:
            signs, p = (yield from self._value_of(guard)), self.branches[guard].polynomial
            if self.sides is not None and (self._symbolic.states_in(p) or self._symbolic.has_unsure_flag(p)):
                side = self.resting_side(guard) or self.sides.signs.get(p, ZERO)
                signs = signs & ~ZERO | side if signs & ZERO else signs
                # A flow can watch that a guard keeps one sign, and no more.
                signs = signs if is_one_sign(signs) else ANY_SIGN
            self.signs[guard] = self._of_base(guard, signs) if guard in self._model.bases else signs
        return self.signs[guard]

    def _of_base(self, guard: int, signs: Label) -> Label:
        """Return the signs by which a power's base picks a branch: the power is 0, is expanded, or is unsure.

        A power has a series only clear of 0. Near 0 it is unsure, if its base is known not to be negative. Otherwise it
        is expanded, which fails unless the base is positive.
        """
        root, value = self._model.bases[guard], self.values[guard]
        if value == signs == ZERO and (
            self.sides is None or root.is_zero_unique or self._is_zero_on_all_solutions(guard)
        ):
            applied(Rule.ROOT_STAYS_ZERO, self.sides)
            return ZERO
        # A base that has been seen to rise from 0 may still jump below it.
        has_risen = guard in self._unsure_guards and not self.branches[guard].unsure_jumps
        may_be_negative = (value & NEGATIVE or self.branches[guard].unsure_jumps) and not (
            root.stays_defined or has_risen
        )
        if may_be_negative or not value & ZERO:
            return NEGATIVE | POSITIVE
        applied(Rule.BASE_NOT_NEGATIVE)
        return ANY_SIGN

    def _is_zero_on_all_solutions(self, base: int) -> bool:
        """Tell whether a base is 0 on its branch, and its own power could not move the state off that branch.

        In sqrt(x^1.2) at x = 0, the base is 0 only on the solution that stays. The root allows others.
        """
        p, _, support, *_ = self.branches[base]
        driven = {self._symbolic.algebra.variables[state] for state in self._model.bases[base].driven}
        on_zero = (self.branches[guard].polynomial for guard in support - {USES_REST_SIDE} if self.values[guard] & ZERO)
        return p.is_number and all(driven.isdisjoint(self._symbolic.states_in(each)) for each in on_zero)

    def _value_of(self, guard: int) -> Script[Label]:
        """Read a guard's signs at the instant. One that is given as unsure, or is a coarse floor's, may have any."""
        p, mode_values, *_ = yield from self.branch(guard)
        is_unread = guard in self._unsure_guards or guard in self.coarse
        self.values[guard] = ANY_SIGN if is_unread else (yield from self.oracle.signs(guard, 0, p, mode_values))
        return self.values[guard]

    def _find_branch(self, root: int) -> Script[Branch]:
        """Set the switches of an expression from the outside in. An unsure one needs both of its branches set."""
        model, symbolic = self._model, self._symbolic
        values: dict[int, Polynomial] = {}
        mode_values: dict[int, ModeValue] = {}
        support, unsure_jumps, has_unsure_flag = frozenset[int](), frozenset[int](), False
        pending, seen = sorted(model.switches_in[root]), set(model.switches_in[root])
        while pending:
            node = self._graph.nodes[index := pending.pop()]
            if node.op is not Op.SELECT:
                value, needs = yield from self._mode_value(index)
                mode_values[index], values[index], support = value, symbolic.counters.polynomial(value), support | needs
                if index in model.loads:
                    knot = values[index] if isinstance(value, Datum) else symbolic.polynomial(int(value), {})
                    values[model.loads[index]] = knot
                continue
            (flag, yes, no), (condition, unsure) = node.operands, model.flags[node.operands[0]]
            truth, needs = yield from self.decide(condition)
            if index in model.kinks:
                # Both branches of a kink agree on its guard, so it does not matter which one a rest takes.
                needs = self.branches[model.kinks[index].guard].support | {model.kinks[index].guard}
            mode_values[flag] = fmpq(int(self._likely_truth(condition) if truth is None else truth))
            mode_values[unsure], support = fmpq(int(truth is None)), support | needs
            values[flag] = symbolic.unsure(flag) if truth is None else ONE if truth else ZERO_POLYNOMIAL
            if truth is None:
                is_continuous = index in model.kinks or index in model.powers
                is_coarse = self._graph.nodes[condition].operands[0] in self.coarse
                has_unsure_flag = True
                unsure_jumps |= frozenset() if is_continuous else needs & self.coarse if is_coarse else needs
            if truth is None and index in model.powers:
                # As a polynomial the power would vanish with its base, and seem to keep a solution at 0 that may leave.
                values[index] = symbolic.unsure(index)
            for taken in (yes, no) if truth is None else (yes if truth else no,):
                pending += sorted(model.switches_in[taken] - seen)
                seen |= model.switches_in[taken]
        if root in symbolic.positions:
            mode_values[symbolic.extended_field.has_unsure_flag[root]] = fmpq(int(has_unsure_flag))
        return Branch(
            polynomial=symbolic.with_known_zeros(
                root, symbolic.polynomial(root, values), self.oracle.exact_facts.equalities
            ),
            mode_values=mode_values,
            support=support,
            has_unsure_flag=has_unsure_flag,
            unsure_jumps=unsure_jumps,
        )

    def _likely_truth(self, condition: int) -> bool:
        """Return which branch of an unsure condition to expand. Either is sound."""
        node = self._graph.nodes[condition]
        return node.op is not Op.HOLDS or bool(self.likely_sign(node.operands[0]) & int(node.number))

    def _find_decision(self, condition: int) -> Script[Decision]:
        node = self._graph.nodes[condition]
        if node.op is Op.NUMBER:
            return Decision(bool(node.number), frozenset())
        if node.op is Op.MODE:
            names = self._model.alike_modes.sets.get(node.name, [node.name])
            return Decision(self.discrete.mode in names or node.name in self.discrete.pending, frozenset())
        if node.op is Op.NOT:
            truth, support = yield from self.decide(node.operands[0])
            return Decision(None if truth is None else not truth, support)
        if node.op is Op.HOLDS:
            return (yield from self._compare(node.operands[0], Label(int(node.number)), node.tag))
        decisive, undecided, support = node.op is Op.EITHER, False, frozenset[int]()
        for part in self._joined(condition):
            decision = yield from self.decide(part)
            if decision.truth is decisive:
                return decision
            undecided, support = undecided or decision.truth is None, support | decision.support
        return Decision(None if undecided else not decisive, support)

    def _joined(self, condition: int) -> Iterator[int]:
        """Yield the parts of a chain of one connective, from left to right."""
        pending, op = [condition], self._graph.nodes[condition].op
        while pending:
            node = self._graph.nodes[index := pending.pop()]
            if node.op is op:
                pending += reversed(node.operands)
            else:
                yield index

    def _compare(self, guard: int, accepted: Label, tag: str) -> Script[Decision]:
        """Decide whether a guard has one of the accepted signs. The tag says how to read a guard at rest."""
        if rung := self._model.rungs.get(tag):
            support = yield from self.locate(lookup := self._model.ladder_lookups[rung.ladder])
            if lookup in self.straddled:
                return Decision(None, support)
            if rung.row != self.rows[lookup]:
                return Decision(is_true_in(rung, accepted, self.rows[lookup]), support)
            guard, accepted = self._model.lookups[lookup].guard, mirrored(accepted) if rung.is_mirrored else accepted
        if tag == ONE_SIDED:
            return Decision(guard in self.discrete.slides, frozenset())
        if tag in (SLIDING, SLIDING_AHEAD):
            return (yield from self._slides_along(guard, tag))
        signs = yield from self.signs_of(guard)
        support, rests = self.branches[guard].support, self.resting_side(guard)
        if tag == IN_A_RATE:
            if self._rests_ahead and self._model.pushes and signs & ZERO:
                p = self.branches[guard].polynomial
                signs = side_of_rest((yield from self._rests_ahead()), p) or ZERO if signs == ZERO else ANY_SIGN
        elif rests and tag == ON_SWITCH:
            signs = ZERO
        elif rests and bool(signs & accepted) != bool(ZERO & accepted):
            support |= {USES_REST_SIDE}
        return Decision(True if signs in accepted else None if signs & accepted else False, support | {guard})

    def _slides_along(self, guard: int, tag: str) -> Script[Decision]:
        """Decide whether the state slides along a guard's zero. At an instant, the tag says on which side of it.

        The result needs no support, since a flow watches all that its slides depend on.
        """
        ahead = self._rests_ahead if tag == SLIDING_AHEAD else None
        if not ahead and guard not in self.discrete.slides:
            return Decision(False, frozenset())
        yield from self.signs_of(guard)
        p = self.branches[guard].polynomial
        slides = self.values[guard] == ZERO and (not ahead or side_of_rest((yield from ahead()), p) == ZERO)
        return Decision(slides, frozenset())

    def _mode_value(self, variable: int) -> Script[tuple[ModeValue, frozenset[int]]]:
        """Return the value of a mode variable that is no flag, and its support."""
        if numbers := self._model.alike_modes.numbers.get(variable):
            applied(Rule.ALIKE_MODES)
            return rational(numbers.get(self.discrete.mode, 0)), frozenset()
        if variable == self._model.agenda.variable:
            applied(Rule.AGENDA)
            return rational(self._model.agenda.next_up(self.discrete.firings)[0]), frozenset()
        if variable in self._symbolic.timer_of:
            index = self._symbolic.timer_of[variable]
            return self._symbolic.counters.timer_value(index, self.discrete.firings[index]), frozenset()
        index = self._symbolic.lookup_of[variable]
        lookup = self._model.lookups[index]
        yield from self.locate(index)
        place, row, support = lookup.mode_variables.index(variable), self.rows[index], self._row_support[index]
        if lookup.guard in self.coarse:
            return rational(COARSE_FLOOR[place]), support
        data = self._symbolic.counters.lookup_data(index, row)
        return data[place] if data else rational(lookup_values(lookup.knots, row)[place]), support

    def _locate(self, index: int) -> Script[None]:
        """Find a row between whose neighbouring knots the whole set lies, by doubling strides and then bisection.

        If there is none, a floor becomes *coarse*, which means that it is only enclosed, a ladder is *straddled*, and a
        table stops with TOO_WIDE. Each stops with STALLED if the argument may be undefined.
        """
        knots, argument, _, knot_guards, guard, _ = self._model.lookups[index]
        p, _, support, *_ = yield from self.branch(argument)
        low, high = knots.ends if isinstance(knots, Rows) else (-_LARGEST_FLOOR, _LARGEST_FLOOR)
        row, stride = self.rows[index], 1
        counters, counter = self._symbolic.counters, self._symbolic.counters.of_lookup.get(index)
        if is_looped := counter in counters.looped:
            # The rows are offsets, so the ends are known only by asking.
            low, high = (-high, high) if isinstance(knots, Rows) else (-_FARTHEST_OFFSET, _FARTHEST_OFFSET)
        elif (exact := self.oracle.exact_facts.equalities.reduced(p)).is_number:
            row = knots.row_of(as_fraction(exact.offset))
            if not isinstance(knots, Rows) and self._symbolic.is_piecewise_constant(p):
                low = high = row
        row, in_doubt = min(max(row, low), high), None
        while True:
            self.rows[index], self._row_support[index] = row, support
            is_far = is_looped and abs(row) > _NEAR_OFFSET and not isinstance(knots, Rows)
            ends = (-_LARGEST_FLOOR, _LARGEST_FLOOR) if is_far else knots.ends
            to_first, to_last = (counters.compare([(counter, row)], end) for end in ends)
            live = {
                knot_guard: sign
                for knot_guard, sign, to_end in zip(knot_guards, (POSITIVE, NEGATIVE), (to_first, to_last), strict=True)
                if to_end != ZERO or is_far
            }
            crossed = [NEGATIVE] if to_first == NEGATIVE else [POSITIVE] if to_last == POSITIVE else []
            for knot_guard in knot_guards:
                self.branches.pop(knot_guard, None)
                self.values.pop(knot_guard, None)
            for knot_guard, sign in () if crossed else live.items():
                signs = yield from self._value_of(knot_guard)
                crossed += [sign] if signs != sign else []
                in_doubt = in_doubt if is_one_sign(signs) else (row, knot_guard)
            if not crossed:
                self.signs |= live
                self._row_support[index] = support.union(live)
                return
            low, high = (low, row - 1) if crossed[0] == POSITIVE else (row + 1, high)
            if len(crossed) == 2 or low > high:
                if not self.oracle.undefined.isdisjoint(knot_guards):
                    raise Stop(Termination.STALLED)
                if isinstance(knots, Thresholds) and in_doubt:
                    return (yield from self._straddle(index, *in_doubt))
                if isinstance(knots, Rows):
                    raise Stop(Termination.TOO_WIDE)
                applied(Rule.COARSE_FLOOR)
                self.coarse.add(guard)
                self.rows[index] = 0 if is_looped else row
                for knot_guard in knot_guards:
                    self.branches.pop(knot_guard, None)
                    self.values.pop(knot_guard, None)
                return
            middle = (low + high) // 2
            row = max(row - stride, middle) if crossed[0] == POSITIVE else min(row + stride, middle)
            stride *= 2

    def _straddle(self, index: int, row: int, guard: int) -> Script[None]:
        """Leave a ladder's comparisons undecided, so that an event which needs one forks at this row's knot guard."""
        for knot_guard in self._model.lookups[index].knot_guards:
            self.branches.pop(knot_guard, None)
            self.values.pop(knot_guard, None)
        self.rows[index] = row
        yield from self._value_of(guard)
        self.signs[guard], self._row_support[index] = ANY_SIGN, frozenset([guard])
        self.straddled.add(index)
