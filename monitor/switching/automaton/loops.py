"""Closes the automaton's loops: renames a flow segment's data, so that the next firing or row leads to the same one."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeVar

from monitor.rules import Rule, applied
from monitor.switching.automaton.commands import Command, CommandData, Opcode, Script, Stop
from monitor.switching.automaton.deadlines import Deadline, find_deadline
from monitor.switching.automaton.flow_segment import FlowSegment
from monitor.switching.automaton.transitions import Flow
from monitor.switching.exact.counters import Counters, Question
from monitor.switching.exact.equalities import Equalities
from monitor.switching.exact.facts import ExactFacts
from monitor.switching.exact.polynomials import Polynomial
from monitor.switching.exact.symbolic import SymbolicSystem
from monitor.switching.system.data import Column, Datum

_MOST_FORMS, _REACH = 16, 2

Outcome = TypeVar("Outcome")


class Location(NamedTuple):
    """A flow segment of a looped automaton, whose timers' firings and lookups' rows may be offsets."""

    flow_segment: FlowSegment
    looped: frozenset[int]
    forms: frozenset[Polynomial]
    """The equations that have held as counters moved on. Once some states have had many, they get no new ones."""
    deadline: Deadline | None = None
    """The flow's deadline, once it is found. Runs that find the same one by different answers join here."""


def start_looping(symbolic: SymbolicSystem, first: Script[FlowSegment]) -> Script[Location]:
    """Pass through the first instant, at which no counter is looped yet."""
    return (yield from _move_on(symbolic, (yield from first), frozenset(), frozenset()))


def leave(symbolic: SymbolicSystem, location: Location) -> Script[Location]:
    """Find the deadline if that is open, or else follow the flow. It yields ASK and SHIFT besides what that does."""
    segment, looped, forms, deadline = location
    # Facts cache the signs that they give, but each script must put its own questions.
    facts = ExactFacts(segment.exact_facts.equalities, segment.exact_facts.sign_facts)
    segment = segment._replace(exact_facts=facts)
    if deadline is None:
        deadline = yield from _asking(symbolic.counters, looped, _at_once(lambda: find_deadline(symbolic, segment)))
        return location._replace(deadline=deadline)
    following = yield from _asking(symbolic.counters, looped, Flow(symbolic, segment).follow(deadline))
    return (yield from _move_on(symbolic, following, looped, forms))


def _at_once(function: Callable[[], Outcome]) -> Script[Outcome]:
    yield from ()
    return function()


def _asking(counters: Counters, looped: frozenset[int], script: Script[Outcome]) -> Script[Outcome]:
    """Run a script, and put an ASK for each of its questions before all that follows from the answer.

    The script is answered for the counters of the run in hand. Any run that gives the same answers would have made it
    do the same, and so may share its commands.
    """
    answers: dict[Question, int] = {}
    answer = None
    while True:
        counters.looped, counters.answers, told = looped, answers, len(answers)
        following: CommandData | Stop | StopIteration
        try:
            following = next(script) if answer is None else script.send(answer)
        except (Stop, StopIteration) as end:
            following = end
        finally:
            counters.looped = frozenset()
        for (kind, polynomial), expected in list(answers.items())[told:]:
            applied(Rule.EXACT_DATA)
            given = yield CommandData(Command(Opcode.ASK, counters.index_of(polynomial), kind))
            assert given == expected, "a run's counters contradict the answers that led it here"
        if isinstance(following, StopIteration):
            outcome: Outcome = following.value
            return outcome
        if isinstance(following, Stop):
            raise following
        answer = yield following


def _move_on(
    symbolic: SymbolicSystem, segment: FlowSegment, looped: frozenset[int], forms: frozenset[Polynomial]
) -> Script[Location]:
    """Yield a SHIFT for each counter that is looped or becomes so, such that its offset is 0 again."""
    counters, discrete = symbolic.counters, segment.discrete
    offsets = {counter: discrete.firings[index] for index, counter in counters.of_timer.items()}
    offsets |= {counter: discrete.rows[index] for index, counter in counters.of_lookup.items()}
    looped |= {counter for counter, offset in offsets.items() if counters.is_due_to_loop(counter, offset)}
    shifts = {counter: offset for counter, offset in offsets.items() if offset and counter in looped}
    if looped:
        segment = _shifted(symbolic, segment, shifts)
        facts, forms = _lasting_facts(symbolic, segment, forms, bool(shifts))
        segment = segment._replace(exact_facts=facts)
    for counter, shift in shifts.items():
        applied(Rule.LOOPED_COUNTER)
        yield CommandData(Command(Opcode.SHIFT, counter, shift))
    return Location(segment, looped, forms)


def _shifted(symbolic: SymbolicSystem, segment: FlowSegment, shifts: Mapping[int, int]) -> FlowSegment:
    """Return the same flow segment in the names that its data have after these shifts."""
    counters, discrete, facts = symbolic.counters, segment.discrete, segment.exact_facts

    def renamed(p: Polynomial) -> Polynomial:
        return counters.shifted(p, shifts)

    def offsets(counts: Iterable[int], counter_of: Mapping[int, int]) -> tuple[int, ...]:
        return tuple(count - shifts.get(counter_of.get(index, -1), 0) for index, count in enumerate(counts))

    # Every field is named, so that a new one cannot keep its old names unnoticed.
    return FlowSegment(
        discrete=discrete._replace(
            firings=offsets(discrete.firings, counters.of_timer), rows=offsets(discrete.rows, counters.of_lookup)
        ),
        true_conditions=segment.true_conditions,
        synced=segment.synced,
        exact_facts=ExactFacts(
            Equalities(symbolic.algebra, map(renamed, facts.equalities.equations)),
            frozenset((renamed(p), signs) for p, signs in facts.sign_facts),
        ),
        field=symbolic.field(list(map(renamed, segment.field.velocities))),
        watched=tuple(map(renamed, segment.watched)),
        atom_facts=segment.atom_facts,
        guards=tuple(
            g._replace(polynomial=renamed(g.polynomial), due=g.due and renamed(g.due)) for g in segment.guards
        ),
        mode_values=tuple(
            (key, value.shifted(shifts) if isinstance(value, Datum) else value) for key, value in segment.mode_values
        ),
    )


def _lasting_facts(
    symbolic: SymbolicSystem, segment: FlowSegment, forms: frozenset[Polynomial], has_moved: bool
) -> tuple[ExactFacts, frozenset[Polynomial]]:
    """Return the facts without those that would differ in every round, and the forms with those that are new.

    To forget a fact is always sound. What is known of data alone can be asked again.
    """
    algebra, known, facts = symbolic.algebra, symbolic.counters.data, segment.exact_facts

    def data_in(p: Polynomial) -> list[Datum]:
        return [known[symbol] for symbol in algebra.inside(p) if symbol in known]

    equations, counts = [], Counter(map(symbolic.states_in, forms))
    for p in facts.equalities.equations:
        states, data = symbolic.states_in(p), data_in(p)
        if data and (not states or any(abs(d.offset) > _REACH for d in data if d.column is not Column.ROW)):
            continue
        # A running total would never repeat itself. But if a guard reads it, a tie would fork the run.
        if has_moved and p not in forms and not states <= symbolic.guarded_states:
            if counts[states] >= _MOST_FORMS:
                continue
            forms |= {p}
        equations.append(p)
    guards = {guard.polynomial for guard in segment.guards}
    signs = (f for f in facts.sign_facts if not data_in(f[0]) or (f[0] in guards and not algebra.is_data(f[0])))
    return ExactFacts(Equalities(algebra, equations), frozenset(signs)), forms
