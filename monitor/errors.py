"""The one error that bad input raises."""

import difflib
from collections.abc import Iterable

_CONTEXT = 34


class InputError(ValueError):
    """Input that cannot be used. `key` says where it stands, such as `dynamics.x1`."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"


def error_at(key: str, cause: str, text: str, position: int) -> InputError:
    """An error that quotes the text around `position`, with a caret under the spot."""
    start = max(0, position - _CONTEXT)
    excerpt = "".join(c if c.isprintable() else " " for c in text[start : position + _CONTEXT])
    before = "..." if start else ""
    after = "..." if position + _CONTEXT < len(text) else ""
    caret = " " * (len(before) + position - start) + "^"
    return InputError(key, f"{cause}\n    {before}{excerpt}{after}\n    {caret}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause that names the nearest known word, or nothing."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1, cutoff=0.5)
    return f"; did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""
