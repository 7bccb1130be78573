"""Numbers as decimal text."""


def number_text(value: float) -> str:
    """The shortest text that reads back as this double."""
    return repr(value).removesuffix(".0").replace("e-0", "e-")
