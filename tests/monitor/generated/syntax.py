"""Expressions and formulas as nested tuples, and their text.

An expression is a name, a Decimal, or (operator, *operands). A formula is ("<", expression, Decimal) or the like,
("not", p), ("and" | "or" | "->" | "<->", p, q), ("G" | "F", a, b, p) or ("U", a, b, p, q).
"""

RELATIONS = ("<", "<=", ">", ">=")
KINKS = ("abs", "min", "max")


def spell(tree):
    match tree:
        case ("G" | "F" as operator, a, b, p):
            return f"({operator}[{a},{b}] {spell(p)})"
        case ("U", a, b, p, q):
            return f"({spell(p)} U[{a},{b}] {spell(q)})"
        case ("not", p):
            return f"(not {spell(p)})"
        case ("min" | "max" as function, a, b):
            return f"{function}({spell(a)}, {spell(b)})"
        case (operator, a, b):
            return f"({spell(a)} {operator} {spell(b)})"
        case (function, a):
            return f"{function}({spell(a)})"
    return f"({tree})" if str(tree).startswith("-") else str(tree)


def random_formula(rng, depth, atom, window):
    """`atom` and `window` draw the leaves and the windows."""
    if depth == 0:
        return atom()
    operator = rng.choice(["G", "G", "F", "F", "U", "U", "and", "or", "not", "->", "<->"])
    operands = [random_formula(rng, depth - 1, atom, window)]
    if operator not in ("G", "F", "not"):
        operands.insert(rng.randrange(2), random_formula(rng, rng.randrange(depth), atom, window))
    return (operator, *(window() if operator in "GFU" else ()), *operands)
