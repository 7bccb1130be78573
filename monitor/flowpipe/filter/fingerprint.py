"""A hash of the source that compiled code is made of. The disk cache serves only code with the same hash."""

import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
_SOURCES = {
    ".": "endings",
    "answers/measuring": "compiled extremes integrals landmarks margins onsets reading signal window",
    "arithmetic": "**/*",
    "flowpipe": "*",
    "flowpipe/filter": "**/*",
    "language": "measures",
    "logic": "*",
    "signs": "*",
    "switching": "automaton motion orders",
    "tape": "graph interpolation paths tape",
}
"""By folder, the modules that define a compiled function, or a constant or type that one uses. A test checks it."""
_LOADERS = ("fallback", "fingerprint", "helper", "loading", "supplier")
"""These modules of the filter only load what is compiled."""

_STRING_OR_COMMENT = re.compile(
    r'''("""(?:[^"\\]+|\\.|"(?!""))*+"""|"(?:[^"\\]+|\\.)*+"|'''
    r"""'''(?:[^'\\]+|\\.|'(?!''))*+'''|'(?:[^'\\]+|\\.)*+')|#[^\n]*""",
    re.DOTALL,
)


def hashed_files() -> list[Path]:
    patterns = (f"{folder}/{name}.py" for folder, names in _SOURCES.items() for name in names.split())
    found = {path for pattern in patterns for path in _PACKAGE.glob(pattern)}
    return sorted(found - {Path(__file__).with_name(f"{name}.py") for name in _LOADERS})


def read_sources() -> list[bytes]:
    return [path.read_bytes() for path in hashed_files()]


def fingerprint(sources: list[bytes]) -> str:
    code = "\0".join(bare_code(source.decode().replace("\r\n", "\n")) for source in sources)
    return hashlib.sha256(code.encode()).hexdigest()[:24]


def bare_code(source: str) -> str:
    """The source without its comments, docstrings and blank lines. Python's own parser would slow every start."""
    pieces = _STRING_OR_COMMENT.split(f"\n{source}\n")
    kept: list[str] = []
    code, depth = "", 0
    for before, string, after in zip(pieces[::2], pieces[1::2], pieces[2::2], strict=False):
        code += before
        depth += sum(map(before.count, "([{")) - sum(map(before.count, ")]}"))
        line = code.rstrip(" ")
        is_docstring = depth == 0 and line.endswith("\n") and not line.endswith("\\\n") and after.startswith("\n")
        if string and not is_docstring:
            kept += _without_blanks(code), string
            code = ""
    return "".join([*kept, _without_blanks(code + pieces[-1])])


def _without_blanks(code: str) -> str:
    """Drops blank lines, and spaces at the end of a line."""
    *lines, last = code.split("\n")
    return "\n".join([*(line.rstrip() for index, line in enumerate(lines) if index == 0 or line.strip()), last])
