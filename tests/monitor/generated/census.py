"""Which kind of generated case tests each of the rules that need no enclosure.

A rule counts as tested by a case in which it was applied, the monitor gave a verdict, and the reference both answered
and followed the solution to the end.
"""

from monitor.rules import Rule
from tests.monitor.generated.conserved import ConservedScenario
from tests.monitor.generated.contact.impacts import ImpactScenario
from tests.monitor.generated.contact.sliding import SlidingScenario
from tests.monitor.generated.delayed import DelayedScenario
from tests.monitor.generated.delayed_events import DelayedEventScenario
from tests.monitor.generated.expressions import ExpressionScenario
from tests.monitor.generated.rates import RateScenario
from tests.monitor.generated.scenario import Scenario
from tests.monitor.generated.singular import SingularScenario
from tests.monitor.generated.steady import SteadyScenario
from tests.monitor.generated.switched.repeating import RepeatingScenario
from tests.monitor.generated.switched.saturating import SaturatingScenario
from tests.monitor.generated.switched.scenario import SwitchedScenario
from tests.monitor.generated.unread import UnreadScenario

RULES_OF = {
    Scenario: {Rule.COMPARED_EXTREMUM, Rule.MERGED_COMPARISONS, Rule.INVARIANT_REGION, Rule.START_ON_A_BOUNDARY},
    ConservedScenario: {Rule.CONSERVED_SUM},
    UnreadScenario: {Rule.ZERO_TERM, Rule.UNREAD_STATE},
    SingularScenario: {Rule.BASE_NOT_NEGATIVE, Rule.ROOT_STAYS_ZERO},
    DelayedScenario: {Rule.DELAY_OF_AN_EXPRESSION},
    RateScenario: {Rule.LOGISTIC, Rule.WHOLE_POWER, Rule.POWER_IN_LOGARITHMS, Rule.FLAT_POWER},
    SteadyScenario: {Rule.STARTS_STEADY, Rule.STEADY_SUM, Rule.ZERO_UNTIL_STEADY, Rule.REPEATS},
    DelayedEventScenario: {
        Rule.FIRING_KEPT_PENDING,
        Rule.PENDING_FIRING_CANCELLED,
        Rule.TIMES_MOVED_BY_A_DELAY,
        Rule.EVERY_ORDER,
        Rule.EVENTS_COMMUTE,
    },
    SlidingScenario: {Rule.SLIDE, Rule.ON_OR_BESIDE_A_SWITCH},
    ImpactScenario: {Rule.IMPACTS_SETTLE},
    ExpressionScenario: {
        Rule.EQUAL_BRANCHES,
        Rule.LIMIT_OF_A_QUOTIENT,
        Rule.RATE_OF_A_KINK,
        Rule.HIGHER_RATE_OF_A_KINK,
        Rule.EQUILIBRIUM,
        Rule.COARSE_FLOOR,
    },
    SwitchedScenario: {
        Rule.KNOWN_ZERO,
        Rule.PARALLEL_THRESHOLD,
        Rule.LEAVES_A_SWITCH,
        Rule.STEADY_GUARD,
        Rule.STATE_HELD_AT_ZERO,
        Rule.EXACT_PACE,
        Rule.FORK,
    },
    SaturatingScenario: {
        Rule.STAYS_ON_A_SWITCH,
        Rule.LEAVES_A_SWITCH_SLOWLY,
        Rule.PUT_BACK_ON_A_SWITCH,
        Rule.REST,
        Rule.END_OF_A_REST,
        Rule.PUSH_NEVER_TURNS,
        Rule.TIMES_BEFORE_THE_START,
        Rule.VALUES_KEPT_FOR_AN_EVENT,
        Rule.THRESHOLD_STAYS_PASSED,
        Rule.THRESHOLD_SET_TO_ITSELF,
    },
    RepeatingScenario: {
        Rule.LOOPED_COUNTER,
        Rule.EXACT_DATA,
        Rule.LINE_KEEPS_ITS_SIGN,
        Rule.FAR_RUNG,
        Rule.ALIKE_MODES,
        Rule.AGENDA,
    },
}


def untested_rules(scenario, tally):
    return {rule for rule in RULES_OF[scenario] if not tally[f"judged: {rule.name}"]}
