"""Gives random parts of a tree names: as definitions, with or without arguments, or as properties."""

import re

from tests.monitor.generated.syntax import PAST, RELATIONS, map_parts, spell

_FORMULAS = {*RELATIONS, *PAST, *PAST.values(), "chain", "not", "and", "or", "->", "<->"}
_OPAQUE = ("named", "mode", "word", "true", "false")
# Most of these hide a name of the model.
_ARGUMENTS = ("x", "y", "k", "F", "G", "σ", "once", "since", "a", "b", "c", "d")
_MOST_NEW_ARGUMENTS = 3


class Glossary:
    def __init__(self, rng, prefix, share, has_properties=False):
        self._rng, self._prefix, self._share, self._has_properties = rng, prefix, share, has_properties
        self._count = 0
        self.definitions, self.properties = {}, {}

    def spell(self, tree):
        return spell(self._abridged(tree), self._rng)

    def _abridged(self, tree):
        if not _has_parts(tree):
            return tree
        return self._name(tree) if self._rng.random() < self._share else map_parts(self._abridged, tree)

    def _name(self, tree):
        rng, name, holes = self._rng, f"{self._prefix}_{self._count}", []
        self._count += 1
        share = rng.choice([0, 0.2, 0.4])

        def hollowed(part):
            # An argument of the definition around this one must be handed on.
            is_argument = isinstance(part, tuple) and part[0] == "word"
            if is_argument or (len(holes) < _MOST_NEW_ARGUMENTS and rng.random() < share):
                holes.append(part)
                return "hole", len(holes) - 1
            return map_parts(hollowed, part) if _has_parts(part) else part

        body = map_parts(hollowed, tree)
        taken = set(re.findall(r"\w+", spell(body)))
        free = [each for each in _ARGUMENTS if each not in taken]
        arguments = (rng.sample(free, len(free)) + [f"a{i}" for i in range(len(holes))])[: len(holes)]

        def filled(part):
            if not _has_parts(part):
                return part
            return ("word", arguments[part[1]]) if part[0] == "hole" else map_parts(filled, part)

        text = spell(map_parts(self._abridged, filled(body)), rng)
        if holes:
            self.definitions[f"{name}({', '.join(arguments)})"] = text
            return name, *map(self._abridged, holes)
        is_property = self._has_properties and tree[0] in _FORMULAS and rng.random() < 0.5
        (self.properties if is_property else self.definitions)[name] = text
        return "word", name


def _has_parts(tree):
    return isinstance(tree, tuple) and tree[0] not in _OPAQUE
