"""The generated tests draw all that the language has, so a construct cannot be added and go untested."""

import random
import re
from decimal import Decimal
from itertools import product
from re import _parser as regex_parser

import pytest
from lark import Lark

from monitor import InputError, Model, Problem
from monitor.language import event_reader, parser, table_reader
from monitor.language.calls import CALLS
from monitor.language.names import KEYWORDS
from tests.monitor.generated.cross_checks import cases
from tests.monitor.generated.delayed_events import DelayedEventScenario
from tests.monitor.generated.measures import Measure
from tests.monitor.generated.rates import RateScenario
from tests.monitor.generated.scenario import Scenario
from tests.monitor.generated.switched.scenario import SwitchedScenario

pytestmark = pytest.mark.slow

GRAMMAR, TYPOGRAPHY = parser._GRAMMAR, parser._TYPOGRAPHY
_EMPTY_CALL = "randn()"
_KEYS = {"dynamics": ["x'", "dx/dt"], "definitions": [r"\(\w+\)", r"\(\w+, \w+"], "properties": [r"\w"]}


class _Brief(Scenario):
    """Solutions only suggest thresholds, and take most of the time."""

    horizon = Decimal("0.01")


class _BriefSwitched(SwitchedScenario):
    horizon = _Brief.horizon


def texts_in(entry):
    if isinstance(entry, dict | list):
        return set().union(*map(texts_in, entry.values() if isinstance(entry, dict) else entry))
    return {entry} if isinstance(entry, str) else set()


@pytest.fixture(scope="module")
def switched():
    return list(cases(_BriefSwitched, 0, 600))


@pytest.fixture(scope="module")
def smooth():
    return list(cases(_Brief, 0, 2000))


@pytest.fixture(scope="module")
def texts(smooth, switched):
    rng = random.Random(0)
    measures = [Measure.drawn(case.scenario, 0, rng).text(rng) for case in smooth[:100]]
    rates = list(cases(RateScenario, 0, 300))
    return texts_in([measures, [[case.text, case.arguments] for case in smooth + switched + rates]])


def spellings(pattern):
    """A regular expression for each way through the branches, options and listed characters of a parsed one."""
    return {"".join(parts) for parts in product(*(alternatives(str(kind), content) for kind, content in pattern))}


def alternatives(kind, content):
    match kind:
        case "LITERAL":
            return {re.escape(chr(content))}
        case "RANGE":
            return {"[{}-{}]".format(*map(chr, content))}
        case "CATEGORY" | "NEGATE" | "NOT_LITERAL" | "ANY":
            return {"(?s:.)"}
        case "IN":
            return {spelling for member in content for spelling in spellings([member])}
        case "BRANCH":
            return {spelling for branch in content[1] for spelling in spellings(branch)}
        case "SUBPATTERN":
            return spellings(content[-1])
        case "MAX_REPEAT":
            least, most, body = content
            return {f"(?:{once}){'+' * (most > 1)}" for once in spellings(body)} | ({""} if least == 0 else set())
        case "AT" | "ASSERT" | "ASSERT_NOT":
            return {""}
    raise NotImplementedError(kind)


def tokens_in(lark, texts):
    return [list(lark.lex(text.translate(TYPOGRAPHY), dont_ignore=True)) for text in texts]


def missing_spellings(grammar, texts):
    lark = Lark(grammar, parser="lalr", lexer="basic")
    drawn = {(token.type, str(token)) for tokens in tokens_in(lark, texts) for token in tokens}
    return {
        (terminal.name, spelling)
        for terminal in lark.terminals
        for spelling in spellings(regex_parser.parse(terminal.pattern.to_regexp()))
        if not any(kind == terminal.name and re.fullmatch(spelling, text) for kind, text in drawn)
    }


def missing_rules(grammar, texts):
    """Lark has expanded options and repetitions by now, so each of those counts as a rule."""
    lark = Lark(grammar, parser="lalr", lexer="basic")
    missing = set(lark.rules)
    lark._callbacks.update({rule: lambda _, rule=rule: missing.discard(rule) for rule in lark.rules})
    for text in texts:
        lark.parse(text.translate(TYPOGRAPHY))
    return {str(rule) for rule in missing}


def test_every_rule_is_drawn(texts):
    assert not missing_rules(GRAMMAR, texts | {_EMPTY_CALL})


@pytest.mark.parametrize("name", [*CALLS, "der", "x", "own", "table"])
def test_a_call_with_no_argument_is_parsed_only_to_be_refused(name):
    tables, definitions = {"table": {"x": [0, 1], "y": [0, 1]}}, {"own(a)": "a"}
    with pytest.raises(InputError):
        Problem(Model({"x": f"{name}()"}, {"x": 0}, definitions=definitions, tables=tables), "x < 1")


def test_every_spelling_of_every_terminal_is_drawn(texts):
    assert not missing_spellings(GRAMMAR, texts)


def test_every_typographic_sign_is_drawn(texts):
    assert set(map(chr, TYPOGRAPHY)) <= set("".join(texts))


def test_every_function_and_reserved_word_is_drawn(texts):
    """A model has few of the many functions, so this takes more models."""
    everything = " ; ".join(texts | texts_in([Scenario(seed).arguments for seed in range(2000, 20_000, 20)]))
    assert set(re.findall(r"(\w+)\(", everything)) >= {*CALLS, "der"}
    assert set(re.findall(r"\w+", everything)) >= KEYWORDS | parser.TEMPORAL_WORDS | {"t", "pi", "π"}


def test_every_key_of_an_event_and_kind_of_table_is_drawn(switched):
    models = [case.scenario.model for case in switched]
    events = [event for each in (*models, *map(DelayedEventScenario, range(20))) for event in each.events.values()]
    assert {key for event in events for key in event} == set(event_reader._EVENT_KEYS)
    assert {table.get("between") for model in models for table in model.tables.values()} == {
        None,
        *table_reader._BETWEEN,
    }


def test_every_way_to_write_a_model_is_drawn(smooth, switched):
    for drawn in (smooth, switched):
        keys = {table: " ; ".join(key for case in drawn for key in case.arguments.get(table, ())) for table in _KEYS}
        assert all(re.search(pattern, keys[table]) for table, patterns in _KEYS.items() for pattern in patterns)
        for table in ("parameters", "initial"):
            assert any(isinstance(value, str) for case in drawn for value in case.arguments[table].values())
        assert any(case.problem.windows.inputs for case in drawn if case.scenario.varying_parameters)


def test_a_new_rule_or_spelling_would_be_missed(texts):
    grammar = GRAMMAR + '%extend primary: "{" sum "}"\n%extend AND: "⋀"\n'
    assert len(missing_rules(grammar, texts | {_EMPTY_CALL})) == 1
    assert {spelling for _, spelling in missing_spellings(grammar, texts)} == {r"\{", r"\}", "⋀"}
