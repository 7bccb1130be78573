"""A hash of the source that compiled code is made of. The disk cache serves only code with the same hash."""

import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
_SOURCES = {
    ".": "termination",
    "answers/measuring": "compiled estimates evaluate extremes hitting_time integrals robustness window",
    "arithmetic": "* simd/*",
    "flowpipe": "control/* float64/**/* hybrid/* interface/* output/* jit/shared",
    "language": "measures",
    "logic": "*",
    "signs": "*",
    "switching": "automaton/commands system/data system/extended_field",
    "tape": "collocation graph interpolation tape",
}
"""Each folder's modules that define a compiled function, or a constant or type that one uses. A test checks this."""
_NOT_COMPILED = (
    "control/degrees",
    "control/digits",
    "interface/readings",
    "interface/stored_steps",
    *(f"float64/{name}_filler" for name in ("cache", "counter")),
    "float64/taylor/programs",
    *(f"float64/{name}" for name in ("kinds", "loading", "polynomial/chunks", "presets", "results", "step_loader")),
)
"""These modules of `flowpipe` only prepare, load or call what is compiled."""

OWN_FOLDERS = tuple(f"monitor.flowpipe.float64.{name}" for name in ("stiff", "polynomial", "delayed"))
"""No compiled code outside one of these packages uses it. So a change there leaves the other parts in the cache."""

_STRING_OR_COMMENT = re.compile(
    r'''("""(?:[^"\\]+|\\.|"(?!""))*+"""|"(?:[^"\\]+|\\.)*+"|'''
    r"""'''(?:[^'\\]+|\\.|'(?!''))*+'''|'(?:[^'\\]+|\\.)*+')|#[^\n]*""",
    re.DOTALL,
)


def hashed_files() -> list[Path]:
    """Return the files that compiled code is made of."""
    patterns = (f"{folder}/{name}.py" for folder, names in _SOURCES.items() for name in names.split())
    found = {path for pattern in patterns for path in _PACKAGE.glob(pattern)}
    return sorted(found - {_PACKAGE / f"flowpipe/{name}.py" for name in _NOT_COMPILED})


def read_sources() -> dict[str, bytes]:
    """Return the contents of those files, by the names of their modules."""
    return {
        ".".join(("monitor", *path.relative_to(_PACKAGE).with_suffix("").parts)): path.read_bytes()
        for path in hashed_files()
    }


def sources_of(module: str, sources: dict[str, bytes]) -> list[bytes]:
    """Return those of the sources that the compiled code of this module can be made of."""
    foreign = tuple(folder for folder in OWN_FOLDERS if not module.startswith(folder))
    return [source for name, source in sources.items() if not name.startswith(foreign)]


def fingerprint(sources: list[bytes]) -> str:
    """Return a hash of the sources, which comments, docstrings and blank lines do not change."""
    code = "\0".join(bare_code(source.decode().replace("\r\n", "\n")) for source in sources)
    return hashlib.sha256(code.encode()).hexdigest()[:24]


def bare_code(source: str) -> str:
    """Return the source without comments, docstrings and blank lines. Python's own parser would slow every start."""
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
    """Drop blank lines, and spaces at the end of a line."""
    *lines, last = code.split("\n")
    return "\n".join([*(line.rstrip() for index, line in enumerate(lines) if index == 0 or line.strip()), last])
