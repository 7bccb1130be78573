"""The rules that conclude something without an enclosure. Both backends share them, so an audit cannot check them.

Each place that applies one says so with `applied`. The generated tests must apply every rule in a case that their
reference judges. A new rewrite or special case belongs in this list.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum


class Rule(Enum):
    """A rewrite or a special case that a proof may rest on. Each value says what the rule concludes."""

    EQUAL_BRANCHES = "A switch between equal branches is that branch, if its condition is always defined."
    LIMIT_OF_A_QUOTIENT = "A factor that both parts of a quotient share cancels."
    LOGISTIC = "A quotient by c + d exp(v) is a logistic function, and so is 1 + tanh(v)."
    WHOLE_POWER = "A negative constant has a power wherever the exponent is a whole number."
    POWER_IN_LOGARITHMS = "The exponential of r + n log u is exp(r) times the power u^n."
    FLAT_POWER = "A product whose exponent falls faster than log u is 0 at u = 0, and rises from there."
    RATE_OF_A_KINK = "On a kink or a knot, the rate is that of the side ahead."
    HIGHER_RATE_OF_A_KINK = "Each further derivative looks ahead by one derivative more."
    COMPARED_EXTREMUM = "A comparison of a maximum or a minimum is one of each operand."
    DELAY_OF_AN_EXPRESSION = "A delayed expression is that expression of the delayed states, at the earlier time."
    MERGED_COMPARISONS = "Comparisons of the same two sides are joined into one."

    START_ON_A_BOUNDARY = "The exact Taylor coefficients at time 0 tell to which side an atom leaves zero."
    INVARIANT_REGION = "An atom has its signs on a box that no solution leaves."
    EQUILIBRIUM = "A state whose invariant range is one point does not move."
    ZERO_TERM = "A product with the factor 0 is 0, if its other factor is Lipschitz on the invariant region."
    UNREAD_STATE = "A state that nothing reads has a solution, if its rate is Lipschitz and grows at most linearly."
    CONSERVED_SUM = "An atom whose rate is the zero polynomial keeps its first sign."

    STARTS_STEADY = "A model that starts exactly on an equilibrium has that as its steady state, stable or not."
    STEADY_SUM = "A sum of states whose rate and jumps are zero polynomials has its first value in the steady state."
    ZERO_UNTIL_STEADY = "States that start at 0, and whose changes are multiples of them, are 0 in the steady state."
    REPEATS = "An expression in t repeats with a period, by what each of its parts gains in one."

    KNOWN_ZERO = "Exact equations show that a guard is zero."
    PARALLEL_THRESHOLD = "The sign at one threshold gives the sign at another that lies further off."
    STAYS_ON_A_SWITCH = "A guard that is zero stays so, by Gronwall's lemma."
    LEAVES_A_SWITCH = "A guard that is zero leaves to the side of its rate."
    LEAVES_A_SWITCH_SLOWLY = "A guard that is zero, and whose rate is too, leaves to the side of a higher derivative."
    PUT_BACK_ON_A_SWITCH = "A guard that only keeps itself moving stays zero."
    REST = "A state rests on a switch that pushes it to a side with no speed."
    END_OF_A_REST = "A rest ends where its push does."
    PUSH_NEVER_TURNS = "A push whose factors cannot change their signs needs no watching, though it may touch zero."
    SLIDE = "A state slides along a switch that both sides push towards, with the mix that keeps the guard at zero."
    ON_OR_BESIDE_A_SWITCH = "A state that one side pushes away either slides, or has the field of the other side."
    STEADY_GUARD = "A guard that does not change, or a time that is past, keeps its sign."
    STATE_HELD_AT_ZERO = "A state that is known to stay 0 has no velocity."
    EXACT_PACE = "A state whose speed is a multiple of a guard's arrives at an exact value."

    FORK = "The solutions fall into cases by a sign, or by which of two guards comes first."
    IMPACTS_SETTLE = "Impacts that lose speed against a steady pull end within a geometric series, on their guard."
    TIMES_BEFORE_THE_START = "Scheduled times before 0 are counted and skipped."
    VALUES_KEPT_FOR_AN_EVENT = "An event that waits its turn reads copies of the states."
    THRESHOLD_STAYS_PASSED = "A threshold that was passed at an instant stays so after a jump that leaves it alone."
    THRESHOLD_SET_TO_ITSELF = "It also does after a jump that gives it the value which it has."

    LOOPED_COUNTER = "A flow segment holds for the next firing or row too, once its data are renamed."
    EXACT_DATA = "A polynomial in times and rows has the sign that exact arithmetic gives it for the run's counters."
    LINE_KEEPS_ITS_SIGN = "A guard that is linear in time keeps its sign up to a time at which it lacks the other."
    FAR_RUNG = "An expression that lies between two thresholds is on a known side of all that are further off."
    AGENDA = "Of many scheduled times, only the earliest can come next."
    ALIKE_MODES = "Expressions that differ only in their numbers are one, whose numbers the mode gives."

    FIRING_KEPT_PENDING = "A delayed event keeps its time and its values in a slot, whose own event takes effect."
    PENDING_FIRING_CANCELLED = "A pending firing that is not persistent is dropped when its condition turns false."
    TIMES_MOVED_BY_A_DELAY = "A timed event with a fixed delay is the same event at later times."
    EVERY_ORDER = "Events that may go in any order fall into one case for each that may be next."
    EVENTS_COMMUTE = "Their order does not matter if none sets what another uses, or what a condition reads."

    ROOT_STAYS_ZERO = "A power whose base stays 0 is 0, if that solution is the only one."
    BASE_NOT_NEGATIVE = "The base of a power near 0 is not negative, by exact signs or since it was seen to rise."
    COARSE_FLOOR = "A floor whose steps cannot be followed lies within 1 below its argument."


_recordings: list[set[Rule]] = []


def applied(rule: Rule, really: object = True) -> None:
    """Note that the rule was applied, unless `really` is false."""
    for rules in _recordings if really else ():
        rules.add(rule)


@contextmanager
def recording() -> Iterator[set[Rule]]:
    """Gather the rules that any thread applies while this context is open."""
    _recordings.append(rules := set[Rule]())
    try:
        yield rules
    finally:
        _recordings.pop()
