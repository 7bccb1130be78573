"""The model that holds before time 0, and the states that find their steady values in it."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from monitor.errors import InputError
from monitor.language.events import Event
from monitor.language.model import Model, ReadModel, read_model
from monitor.language.system import System
from monitor.language.table_reader import signal_sizes
from monitor.problem.steady.periodicity import are_periodic, ratio
from monitor.problem.steady.sums import staying_zero
from monitor.tape.graph import Graph, Op
from monitor.tape.limits import with_limits
from monitor.tape.powers import changing_parts


def lasting_events(system: System, is_periodic: bool) -> list[Event]:
    """Return the events that fire before time 0 too. All others are scheduled from time 0 on."""

    def is_lasting(event: Event) -> bool:
        if event.condition is None:
            return is_periodic and event.period is not None and event.firings is None
        changing = changing_parts(system.graph, [event.condition], system.parameters)
        reads_only_time = {part for part in changing if not system.graph.nodes[part].operands} == {system.graph.time}
        return not reads_only_time or (is_periodic and _has_cycles(system.graph, changing))

    return list(filter(is_lasting, system.events))


def _has_cycles(graph: Graph, parts: Collection[int]) -> bool:
    """Tell whether a condition on the time may turn true again and again."""
    return any(graph.nodes[part].op in (Op.APPLY, Op.LOOK_UP) for part in parts)


def settling_states(read: ReadModel) -> list[str]:
    """Return the states that start from their steady values. The others are held, and keep their initial ones."""
    assert read.steady
    events = lasting_events(read.system, read.steady.period is not None)
    reset = {name for event in events for name in event.resets}
    return [name for name in read.system.states if name not in read.scope.held or name in reset]


def check_steady(read: ReadModel) -> None:
    """Raise InputError if nothing can settle, or if the timed events do not go with the period."""
    system, period = read.system, read.steady and read.steady.period
    if not settling_states(read):
        raise InputError("steady", "no state changes before time 0, so there is nothing to settle")
    for event in lasting_events(system, bool(period)):
        if event.delay is not None:
            cause = "an event that fires before time 0 cannot have a delay, since no steady start has firings pending"
            raise InputError(f"events.{event.name}.delay", cause)
        if event.any_order or (event.priority is not None and system.graph.exact(event.priority) is None):
            cause = "an event that fires before time 0 needs a fixed place in the order: a plain number, no `any_order`"
            raise InputError(f"events.{event.name}.priority", cause)
    if not period:
        return
    graph, lasting = system.graph, lasting_events(system, True)
    for event in lasting:
        if event.period is not None and firings_per_period(graph, event, period) is None:
            cause = f"must be a whole multiple of events.{event.name}.every, for all values of the parameters"
            raise InputError("steady.period", cause)
        # A later start would leave out firings after time 0, though the periodic state counts on them.
        if event.period is not None and not 0 <= (ratio(graph, event.times[0], event.period) or 0) < 1:
            cause = "with a steady period this is the phase, so it must be 0 or more, and less than `every`"
            raise InputError(f"events.{event.name}.at", cause)
    if system.events and not lasting and graph.time not in graph.needed_by(system.dynamics):
        raise InputError("steady.period", "no event repeats for ever: give one `every`, and no `count`")


def firings_per_period(graph: Graph, event: Event, period: int) -> int | None:
    """Return how often a repeating event fires in one period, or None unless that is a fixed whole number."""
    count = None if event.period is None else ratio(graph, period, event.period)
    return int(count) if count and count > 0 and count.denominator == 1 else None


def model_before(model: Model, read: ReadModel) -> tuple[ReadModel, dict[str, int]]:
    """Return the model before time 0, and the expression of each of its inputs in the graph of `read`.

    Its held states are parameters, and it has only the lasting events.
    """
    system, steady, graph = read.system, read.steady, read.system.graph
    assert steady and model.steady is not None
    settling, given = settling_states(read), {name: graph.variable(name) for name in system.inputs}
    parts: dict[str, dict[str, Any]] = {
        key: dict(getattr(model, key)) for key in ("constants", "definitions", "parameters", "initial")
    }
    parts["parameters"] |= {name: parts["initial"].pop(name) for name in model.initial if name not in settling}
    for key in ("parameters", "initial"):
        # The ends of a range are those after time 0, whatever the constants are before it.
        parts[key] |= {name: None for name in parts[key] if name in given}
    for name, node in steady.before.items():
        value: Fraction | None = graph.exact(node)
        home = next(key for key, part in parts.items() if name in part)
        del parts[home][name]
        parts[home if value is not None or home == "initial" else "parameters"][name] = value
        given[name] = node

    def of_settling(dynamics: Any) -> dict[str, Any]:
        return {name: rate for name, rate in dynamics.items() if name in settling}

    kept = {event.name for event in lasting_events(system, steady.period is not None)}
    if steady.before:
        _check_dropped(model, system, kept, parts)
    before = replace(
        model,
        dynamics=of_settling(model.dynamics),
        modes={name: {**mode, "dynamics": of_settling(mode.get("dynamics", {}))} for name, mode in model.modes.items()},
        events={name: event for name, event in model.events.items() if name in kept},
        tables=dict(model.tables) | {name: {**model.tables[name], "y": None} for name in signal_sizes(model.tables)},
        properties={},
        measures={},
        history={},
        steady={key: value for key, value in model.steady.items() if key == "period"},
        **parts,
    )
    return read_model(before), {name: given[name] for name in before.inputs}


def _check_dropped(model: Model, system: System, kept: Collection[str], parts: dict[str, dict[str, Any]]) -> None:
    """Raise InputError if a `when` that reads only the time would read more with the values of `before`."""
    dynamics, state = dict.fromkeys(parts["initial"], 1), next(iter(parts["initial"]), "")
    modes = {name: {"start": mode.get("start", False)} for name, mode in model.modes.items()}
    for event in (each for each in system.events if each.condition is not None and each.name not in kept):
        alone = {event.name: {"when": model.events[event.name]["when"], "set": {state: 0}}}
        bare = replace(
            model, dynamics=dynamics, modes=modes, events=alone, properties={}, measures={}, steady=None, **parts
        )
        if lasting_events(read_model(bare).system, False):
            cause = "it reads only the time from 0 on, but a state with the values of `before`: write two events"
            raise InputError(f"events.{event.name}.when", cause)


def whole_meaning(model: Model) -> dict[str, str]:
    """Return the model's `meaning`, with that of each key before time 0 added where it differs."""
    after = model.meaning
    if "steady.before" not in after:
        return after
    before = model_before(model, read_model(model))[0].system.meaning()
    return after | {key: f"{after.get(key)} after {text}" for key, text in before.items() if text != after.get(key)}


def zero_states(system: System) -> list[str]:
    """Return the states that start at 0 and stay there."""
    graph, changes = system.graph, {}
    for name, velocity in zip(system.states, system.dynamics, strict=True):
        if name not in system.inputs and system.values[name] == (graph.zero,):
            resets = (event.resets[name] for event in system.events if name in event.resets)
            changes[graph.variable(name)] = with_limits(graph, [velocity, *resets])
    zeros = staying_zero(graph, changes)
    return [name for name in system.states if graph.variable(name) in zeros]


def states_with_ranges(model: Model, read: ReadModel) -> list[str]:
    """Return the states whose steady values a run takes as inputs. One that stays at its initial 0 is better exact."""
    system, zeros = read.system, zero_states(model_before(model, read)[0].system)
    return [name for name in settling_states(read) if name not in zeros or system.values[name] != (system.graph.zero,)]


def obstacles(read: ReadModel) -> Iterator[str]:
    """Yield what keeps the model before time 0 from ever being proved steady."""
    system, graph, period = read.system, read.system.graph, read.steady and read.steady.period
    roots = [*system.dynamics, *(root for event in system.events for root in event.resets.values())]
    roots += [event.condition for event in system.events if event.condition is not None]
    if system.disturbances:
        yield "a disturbance acts before time 0"
    if any(event.target for event in system.events):
        yield "an event changes the mode before time 0"
    if graph.knots_read(graph.needed_by(roots)):
        yield "a signal acts before time 0"
    if not period:
        yield from ["the model depends on t"] * (graph.time in graph.needed_by(roots))
        return
    if any(event.period is None or not firings_per_period(graph, event, period) for event in system.events):
        yield "an event before time 0 does not keep to the period"
    if not are_periodic(graph, roots, period, system.parameters):
        yield "the model depends on t, and is not seen to repeat with the period"
    states = set(map(graph.variable, system.states))
    look_ups = (part for part in graph.needed_by(roots) if graph.nodes[part].op is Op.LOOK_UP)
    if not states.isdisjoint(graph.needed_by(look_ups)):
        yield "a table or a floor reads a state"
