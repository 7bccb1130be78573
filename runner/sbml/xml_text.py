"""An XML file as UTF-8 that is safe to hand to libsbml: well formed, bounded, and with no entities."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from monitor import InputError

MAX_BYTES = 50_000_000
MAX_DEPTH = 1000
MAX_TERMS = 10_000

_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
_WHOLE = r"[-+]?[0-9]+"
_REAL = rf"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE]{_WHOLE})?"
_NUMBERS = {"integer": _WHOLE, "rational": f"{_WHOLE} {_WHOLE}", "e-notation": f"{_REAL} {_WHOLE}"}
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
    return _Scanner(path).scan(b'<?xml version="1.0" encoding="UTF-8"?>' + body.encode(errors="replace"))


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


@dataclass
class _Element:
    name: str
    attributes: dict[str, str]
    is_remark: bool
    """Whether it is, or lies in, notes or an annotation."""
    text: str = ""
    children: int = 0
    height: int = 0
    """Of the tree that libsbml makes of its tallest child."""


class _Scanner:
    """libsbml recurses on whatever it is given, and reads a number only as far as it makes sense."""

    def __init__(self, path: Path) -> None:
        self._path, self._open = path, [_Element("", {}, False)]
        self._tags: list[Tag] = []
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._enter, self._leave
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._add_text, self._check_doctype
        parser.buffer_text = True

    def scan(self, data: bytes) -> Xml:
        try:
            self._parser.Parse(data, True)
        except expat.ExpatError as error:
            fault = "the file is cut short" if error.code in _UNFINISHED else expat.ErrorString(error.code)
            raise InputError(str(self._path), f"is not well-formed XML: {fault}, at line {error.lineno:,}") from None
        return Xml(data, self._tags[0], self._tags[1:])

    def _fault(self, cause: str) -> InputError:
        return InputError(str(self._path), f"line {self._parser.CurrentLineNumber:,}: {cause}")

    def _check_doctype(self, name: str, system: str | None, _public: str | None, has_declarations: int) -> None:
        if name.lower() == "html":
            raise InputError(str(self._path), "is not an SBML file, but a web page")
        if system or has_declarations:
            cause = "its DOCTYPE may declare entities, which are never fetched or expanded. SBML needs none: remove it"
            raise InputError(str(self._path), cause)

    def _enter(self, written: str, attributes: dict[str, str]) -> None:
        name, parent = local_name(written), self._open[-1]
        if not self._tags and name != "sbml":
            cause = f"is not an SBML file: its outermost element is <{written[:40]}>, not <sbml>"
            raise InputError(str(self._path), cause)
        if len(self._open) > MAX_DEPTH:
            raise self._fault(f"elements are nested too deeply: the limit is {MAX_DEPTH:,} levels")
        if any(local_name(key) == "formula" and len(text) > MAX_TERMS for key, text in attributes.items()):
            raise self._fault(f"a formula is too long: the limit is {MAX_TERMS:,} characters")
        is_remark = parent.is_remark or name in ("notes", "annotation")
        if not self._tags or (name == "externalModelDefinition" and not is_remark):
            self._tags.append(Tag(written, attributes, self._parser.CurrentByteIndex))
        self._add_text(" ")
        self._open.append(_Element(name, attributes, is_remark))

    def _add_text(self, text: str) -> None:
        if self._open[-1].name == "cn":
            self._open[-1].text += text

    def _leave(self, _written: str) -> None:
        element, parent = self._open.pop(), self._open[-1]
        # A sum of n terms becomes a tree of n levels.
        height = element.height + element.children * (element.name == "apply")
        if height > MAX_TERMS:
            raise self._fault(f"an expression has too many terms: the limit is {MAX_TERMS:,}")
        parent.children, parent.height = parent.children + 1, max(parent.height, height)
        if element.name == "cn" and not element.is_remark:
            text, kind = " ".join(element.text.split()), element.attributes.get("type", "real").strip()
            if element.attributes.get("base", "10") != "10" or not re.fullmatch(_NUMBERS.get(kind, _REAL), text):
                raise self._fault(f"{text[:40]!r} is not a number of the type {kind[:20]!r}, in base 10")


def local_name(name: str) -> str:
    return name.rpartition(":")[2]
