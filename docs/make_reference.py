"""Writes docs/reference/python.md from the signatures and docstrings of the names that the packages export.

python docs/make_reference.py
"""

from collections.abc import Iterator
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "reference" / "python.md"
_WIDTH = 100
_PROBLEM_MEMBERS = {"atoms", "domain", "inputs", "meaning", "names", "with_model"}
"""The members of `Problem` and its subclasses that are meant for users. The others serve the integrator."""
_INTRODUCTION = """\
# Python API

`runner` runs whole experiments, and returns pandas tables. `monitor` proves things about single boxes, and needs no
file, dask or pandas. [Using Python](../guides/python.md) has examples, and the [glossary](glossary.md) has the terms.

`python docs/make_reference.py` makes this page from the docstrings. To change it, edit them and run that command."""


def reference(root: Path = ROOT, packages: tuple[str, ...] = ("runner", "monitor")) -> str:
    """Return the text of the page. The source is only read, so nothing is imported or compiled."""
    loader = griffe.GriffeLoader(search_paths=[root], allow_inspection=False)
    modules = [loader.load(package, try_relative_path=False) for package in packages]
    return "\n\n".join([_INTRODUCTION, *(part for module in modules for part in _package(module))]) + "\n"


def _package(module: griffe.Module) -> Iterator[str]:
    """Yield the paragraphs on one package: an index, an entry for each name, and a line for each alias."""
    definitions = {name: _definition(module[name]) for name in sorted(map(str, module.exports), key=str.lower)}
    aliases = {name: found.name for name, found in definitions.items() if found.name in definitions.keys() - {name}}
    entries = {name: found for name, found in definitions.items() if name not in aliases}
    yield f"## `{module.name}`"
    yield from _docstring(module)[:1]
    yield ",\n".join(f"[`{name}`](#{found.kind.value}-{module.name}{name.lower()})" for name, found in entries.items())
    for name, target in aliases.items():
        yield f"`{module.name}.{name}` is another name for `{module.name}.{target}`."
    for name, found in entries.items():
        yield f"### {found.kind.value} `{module.name}.{name}`"
        yield from _entry(name, found)


def _definition(member: griffe.Object | griffe.Alias) -> griffe.Object:
    """Follow imports, and assignments of one name to another, to the definition."""
    found = member.final_target if member.is_alias else member
    if found.is_attribute and isinstance(found.value, griffe.ExprName) and found.value.name in found.parent.members:
        return _definition(found.parent[found.value.name])
    return found


def _entry(name: str, found: griffe.Object) -> Iterator[str]:
    """Yield the paragraphs on one function, class or constant."""
    if found.is_attribute:
        yield f"```py\n{name} = {found.value}\n```"
    elif found.is_function:
        yield f"```py\n{_signature(name, found, _WIDTH)}\n```"
    elif "__init__" in found.members and "dataclass" not in found.labels:
        yield f"```py\n{_signature(name, found['__init__'], _WIDTH).removesuffix(' -> None')}\n```"
    yield from _docstring(found)
    if found.is_class:
        if found.bases:
            yield f"It derives from {', '.join(f'`{base}`' for base in found.bases)}."
        if items := [_item(member) for member in found.members.values() if _is_listed(member)]:
            yield "\n".join(items)


def _is_listed(member: griffe.Object | griffe.Alias) -> bool:
    """Tell whether a member is public. An attribute that only a method sets must have a docstring to count."""
    if member.is_alias or member.name.startswith("_"):
        return False
    if "Problem" in (each.name for each in (member.parent, *member.parent.mro())):
        return member.name in _PROBLEM_MEMBERS
    return member.has_docstring or not _is_set_by_method(member)


def _is_set_by_method(member: griffe.Object) -> bool:
    methods = (each for each in member.parent.members.values() if each.is_function)
    return member.is_attribute and any(method.lineno <= member.lineno <= method.endlineno for method in methods)


def _item(member: griffe.Object) -> str:
    """Return the list item for a field, a property or a method."""
    if member.is_function:
        head = _signature(member.name, member)
    else:
        head = f"{member.name}: {member.annotation}" if member.annotation else member.name
        is_default = member.value is not None and not _is_set_by_method(member)
        head += f" = {member.value}" if is_default else ""
    text = " ".join(" ".join(_docstring(member)).split())
    return f"- `{head}`" + (f"\\\n  {text}" if text else "")


def _signature(name: str, function: griffe.Function, width: int | None = None) -> str:
    """Return the signature without `self`, with a line for each parameter if it is longer than the width."""
    parameters, starred = [], False
    for parameter in function.parameters:
        stars = {"var_positional": "*", "var_keyword": "**"}.get(parameter.kind.name, "")
        if parameter.kind is griffe.ParameterKind.keyword_only and not starred:
            parameters.append("*")
        starred = starred or bool(stars) or parameter.kind is griffe.ParameterKind.keyword_only
        annotation = f": {parameter.annotation}" if parameter.annotation else ""
        default = f" = {parameter.default}" if parameter.default is not None and not stars else ""
        if parameter.name not in ("self", "cls"):
            parameters.append(f"{stars}{parameter.name}{annotation}{default}")
    result = f" -> {function.returns}" if function.returns else ""
    line = f"{name}({', '.join(parameters)}){result}"
    if width is None or len(line) <= width:
        return line
    return "\n".join([f"{name}(", *(f"    {parameter}," for parameter in parameters), f"){result}"])


def _docstring(found: griffe.Object) -> list[str]:
    """Return the docstring's paragraphs, with interactive examples in fences."""
    paragraphs = found.docstring.value.split("\n\n") if found.docstring else []
    return [f"```pycon\n{text}\n```" if text.startswith(">>>") else text for text in paragraphs]


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
