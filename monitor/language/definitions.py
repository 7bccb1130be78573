"""Reads constants, definitions and properties into a scope. They may use each other, in any order."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from monitor.language.expressions import NotAtOneInstant, Reader, Scope, Value, value_reader
from monitor.language.keys import head_of, indexed_parts

Define = Callable[[str, int], None]
"""A function that gives a node to a name, such as the builder's `set_constant`."""


def define_constants(scope: Scope, constants: Mapping[str, Value], define: Define) -> None:
    """Read all constants, and pass each to `define`, which must add it to the names in scope."""

    def read(name: str, reader: Reader) -> None:
        define(name, reader.expression(reader.tree))

    for name, value in constants.items():
        reader = value_reader(scope, f"constants.{name}", value)
        scope.keys[name] = reader.key
        scope.resolver.add(reader.key, name, reader.keys_used(), partial(read, name, reader))
    for name in constants:
        scope.resolver.require(scope.keys[name])


def schedule_definitions(scope: Scope, definitions: Mapping[str, Value], define: Define) -> None:
    """Hand the definitions to the resolver. Once read, each that has a value at one instant is passed to `define`."""
    for written, text in definitions.items():
        name, arguments = head_of(written)
        reader = value_reader(scope, f"definitions.{written}", text)
        scope.texts[name + "(" * (arguments is not None)] = reader
        if arguments is None:
            scope.keys[name] = reader.key
            scope.resolver.add(reader.key, name, reader.keys_used(), partial(_read_definition, name, reader, define))
            if len(words := indexed_parts(name)) == 2:
                scope.indexed.setdefault(words[0], {})[words[1]] = reader
        else:
            scope.keys[f"{name}("] = reader.key
            scope.functions[name] = arguments, reader
            scope.resolver.add(reader.key, name, reader.keys_used(arguments), partial(reader.check_names, arguments))


def schedule_properties(scope: Scope, properties: Mapping[str, str]) -> None:
    """Hand the properties to the resolver, which reads only those that are used.

    Call this after all other names are in scope: a name means a property only if it means nothing else.
    """

    def read(name: str) -> None:
        reader = Reader(scope, f"properties.{name}", properties[name])
        for key in reader.keys_used():
            scope.resolver.require(key)
        scope.formulas[name] = reader

    for name in properties:
        if not any(name in taken for taken in (scope.names, scope.modes, scope.keys, ("true", "false"))):
            scope.keys[name] = f"properties.{name}"
            scope.resolver.add(scope.keys[name], name, (), partial(read, name))


def _read_definition(name: str, reader: Reader, define: Define) -> None:
    """Read a definition without arguments. A condition is defined both as a formula and as the number 1 or 0."""
    scope = reader.scope
    if not reader.is_formula:
        define(name, reader.number)
        return
    reader.check_names()
    with suppress(NotAtOneInstant):
        define(name, reader.number)
    scope.formulas[name] = reader
