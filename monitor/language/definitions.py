"""Brings constants, definitions and properties into scope. They may use each other, in any order."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial

from monitor.errors import InputError
from monitor.language.expressions import NotAtOneInstant, Reader, Scope, Value, value_reader
from monitor.language.keys import aspect_in, head_of
from monitor.tape.graph import Graph


def define_constants(scope: Scope, constants: Mapping[str, Value]) -> None:
    def define(name: str, reader: Reader) -> None:
        scope.names[name] = reader.expression(reader.tree)
        check_constant(scope.graph, reader.key, [scope.names[name]])

    scope.literal.update(constants)
    for name, value in constants.items():
        reader = value_reader(scope, f"constants.{name}", value)
        scope.keys[name] = reader.key
        scope.agenda.add(reader.key, name, reader.keys_used(), partial(define, name, reader))
    for name in constants:
        scope.agenda.require(scope.keys[name])


def check_constant(graph: Graph, key: str, nodes: Iterable[int]) -> None:
    if not all(map(graph.is_constant, nodes)):
        raise InputError(key, "a switch in this constant is undefined, or too near its threshold to be told")


def schedule_definitions(scope: Scope, definitions: Mapping[str, Value]) -> None:
    for written, text in definitions.items():
        name, arguments = head_of(written)
        reader = value_reader(scope, f"definitions.{written}", text)
        if arguments is None:
            scope.keys[name] = reader.key
            scope.agenda.add(reader.key, name, reader.keys_used(), partial(_define, name, reader))
            if len(words := aspect_in(name)) == 2:
                scope.aspects.setdefault(words[0], {})[words[1]] = reader
        else:
            scope.keys[f"{name}("] = reader.key
            scope.functions[name] = arguments, reader
            scope.agenda.add(reader.key, name, reader.keys_used(arguments), partial(reader.check_names, arguments))


def schedule_properties(scope: Scope, properties: Mapping[str, str]) -> None:
    """Last of all: a name means a property only if it means nothing else. Only those that are used are read."""

    def define(name: str) -> None:
        reader = Reader(scope, f"properties.{name}", properties[name])
        for key in reader.keys_used():
            scope.agenda.require(key)
        scope.formulas[name] = reader

    for name in properties:
        if not any(name in taken for taken in (scope.names, scope.modes, scope.keys, ("true", "false"))):
            scope.keys[name] = f"properties.{name}"
            scope.agenda.add(scope.keys[name], name, (), partial(define, name))


def _define(name: str, reader: Reader) -> None:
    scope = reader.scope
    if not reader.is_formula:
        scope.names[name] = reader.number
        return
    reader.check_names()
    with suppress(NotAtOneInstant):
        scope.names[name] = reader.number
    scope.formulas[name] = reader
