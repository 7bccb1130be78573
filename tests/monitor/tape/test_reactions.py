"""The field less its reactions must be linear, and each reaction must be found once."""

from fractions import Fraction
from itertools import product

import pytest

from monitor import Model, Problem
from monitor.tape.reactions import reactions_of

FIELDS = {
    "written in two ways": ({"x": "-k*x*y", "y": "y*(x*k)/2 - y"}, 1),
    "reversible": ({"x": "-k*(x*y - 3*x^2)", "y": "k*x*y - x*3*x*k + t"}, 2),
    "saturating": ({"x": "-(k*x/(1 + x))/4", "y": "x*k/(1 + x) + (-x)*(-y)"}, 2),
    "with time": ({"x": "t*x - (y - t*x)*k", "y": "x*t"}, 1),
    "nothing shared": ({"x": "x*y", "y": "x^3"}, 0),
}


@pytest.mark.parametrize("name", FIELDS)
def test_reactions(name):
    dynamics, count = FIELDS[name]
    system = Problem(Model(dynamics, {"x": 1, "y": 1}, {"k": None}), "x < 1").system
    graph = system.graph
    moving = [graph.variable("x"), graph.variable("y"), graph.time]
    reactions = reactions_of(graph, system.dynamics, moving)
    assert len(reactions) == count

    def value(node, point):
        numbers = dict(zip([*moving, graph.variable("k")], map(graph.number, [*point, Fraction(7, 3)]), strict=True))
        return graph.exact(graph.substitute(node, numbers))

    def rest(state, point):
        terms = (value(rate, point) * value(column.get(state, graph.zero), point) for rate, column in reactions.items())
        return value(system.dynamics[state], point) - sum(terms)

    for state in range(2 if count else 0):
        for a, b in product([(1, 2, 3), (5, 11, 2)], [(7, 4, 9), (3, 8, 13)]):
            middle = [Fraction(x + y, 2) for x, y in zip(a, b, strict=True)]
            assert 2 * rest(state, middle) == rest(state, a) + rest(state, b)
    for column in reactions.values():
        assert set(moving).isdisjoint(graph.needed_by(column.values()))
