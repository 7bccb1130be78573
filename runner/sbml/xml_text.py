"""An XML file as UTF-8 that is safe to hand to libsbml: well formed, bounded, and with no entities."""

import json
import re
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from monitor import InputError

MAX_BYTES = 50_000_000
MAX_DEPTH = 1000

_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
_UNFINISHED = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


class Tag(NamedTuple):
    name: str
    """With its prefix."""
    attributes: dict[str, str]
    start: int
    """In the data."""


class Xml(NamedTuple):
    data: bytes
    root: Tag
    links: list[Tag]
    """The definitions of models that lie in other files."""


def is_xml(path: Path) -> bool:
    """By its suffix or its first sign, with which no TOML file can start."""
    if path.suffix.lower() in (".xml", ".sbml"):
        return True
    try:
        # A pipe can be read only once.
        if not path.is_file():
            return False
        with path.open("rb") as file:
            opening = file.read(256)
    except (OSError, ValueError):
        return False
    return opening.decode(json.detect_encoding(opening), errors="replace").lstrip().startswith("<")


def read_xml(path: Path) -> Xml:
    text = _decode(path, _read_bytes(path)).lstrip()
    if not text.startswith("<"):
        raise InputError(str(path), "is not an SBML file: " + ("it is not XML" if text else "it is empty"))
    declared = _DECLARATION.match(text)
    body = text[declared.end() :] if declared else text
    return _scan(path, b'<?xml version="1.0" encoding="UTF-8"?>' + body.encode(errors="replace"))


def _read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(str(path), "cannot read the model: it is not a file")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(str(path), f"cannot read the model: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(str(path), f"the file is too large: the size limit is {MAX_BYTES:,} bytes")
    if data.startswith((b"PK\3\4", b"\x1f\x8b", b"BZh")):
        raise InputError(str(path), "is not an SBML file, but an archive: unpack it first")
    return data


def _decode(path: Path, data: bytes) -> str:
    """Ids and numbers are ASCII, so a wrong guess between two 8-bit encodings can only garble a label."""
    encoding: str = json.detect_encoding(data)
    if encoding == "utf-8" and (declared := _ENCODING.match(data)) and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(str(path), f"its encoding, {encoding[:40]}, is unknown: save it as UTF-8") from None
    except UnicodeError:
        return data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")


def _scan(path: Path, data: bytes) -> Xml:
    parser, depth = expat.ParserCreate(), 0
    tags: list[Tag] = []

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_DEPTH:
            raise InputError(str(path), f"its elements are nested too deeply: the limit is {MAX_DEPTH:,} levels")
        if depth == 1 and local_name(name) != "sbml":
            raise InputError(str(path), f"is not an SBML file: its outermost element is <{name[:40]}>, not <sbml>")
        if depth == 1 or local_name(name) == "externalModelDefinition":
            tags.append(Tag(name, attributes, parser.CurrentByteIndex))

    def leave(_name: str) -> None:
        nonlocal depth
        depth -= 1

    def check_doctype(name: str, system: str | None, _public: str | None, has_declarations: int) -> None:
        if name == "sbml" and not system and not has_declarations:
            return
        cause = "its DOCTYPE may declare entities, which are never fetched or expanded. SBML needs none: remove it"
        raise InputError(str(path), "is not an SBML file, but a web page" if name.lower() == "html" else cause)

    parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = enter, leave, check_doctype
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        fault = "the file is cut short" if error.code in _UNFINISHED else expat.ErrorString(error.code)
        raise InputError(str(path), f"is not well-formed XML: {fault}, at line {error.lineno:,}") from None
    return Xml(data, tags[0], tags[1:])


def local_name(name: str) -> str:
    return name.rpartition(":")[2]
