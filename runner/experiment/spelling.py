"""The message for a misspelt name."""

import difflib
from collections.abc import Collection


def unknown_name(name: str, known: Collection[str], what: str = "key", most_listed: int | None = None) -> str:
    by_lower_case = {other.lower(): other for other in known}
    if nearest := difflib.get_close_matches(name.lower()[:100], by_lower_case, n=1):
        return f"unknown {what} {name!r}. Did you mean {by_lower_case[nearest[0]]!r}?"
    listed = list(known)[:most_listed]
    return f"unknown {what} {name!r}. Choose from: {', '.join(listed)}{', ...' * (len(listed) < len(known))}"
