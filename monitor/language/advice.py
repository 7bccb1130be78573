"""Advice on what to write instead of a function or a construct that the language lacks."""

CONDITIONAL = "a conditional is a function here: write if(condition, then, otherwise), as in if(a > 0, 1, 0)"
_DELAY = "for x at the time t - d, write delay(x, d)"
_NOISE = (
    "noise is not supported in an expression: every sample is one deterministic solution. Draw a value under "
    "[parameters], as in w = { normal = [0, 1] } or w = { uniform = [0, 1] }, and write w here. "
    "For noise that varies in time, write gust(t) here and add [tables.gust] with "
    "x = { from = 0, to = 10, count = 101 } and y = { normal = [0, 1] }"
)
_RANDOM = (
    "rand randn randi randint random noise wiener normal uniform gauss lognormal "
    "normrnd unifrnd lognrnd exprnd rnorm runif rlnorm rexp"
)
_RANDOM_MODULES = {"random", "rng", "stats"}
_MATH_MODULES = {"np", "numpy", "math", "Math", "scipy", "sympy", "jnp", "torch"}
_INTEGRAL = "add a state that starts at 0 and has this expression as its right-hand side"
_INSTEAD = {
    "sinc": "sin(x)/x, which is 1 at 0",
    "erfc": "1 - erf(x)",
    "cot": "cos(x)/sin(x)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "coth": "1/tanh(x)",
    "sech": "1/cosh(x)",
    "csch": "1/sinh(x)",
    "acot": "atan(1/x)",
    "exp2": "2^x",
    "exp10": "10^x",
    "lg": "log10(x)",
    "sqr": "x^2",
    "square": "x^2",
    "power": "x^y",
    "root": "x^(1/n)",
    "nthroot": "x^(1/n)",
    "hypot": "sqrt(x^2 + y^2)",
    "norm": "sqrt(x^2 + y^2)",
    "fabs": "abs(x)",
    "sgn": "sign(x)",
    "round": "floor(x + 0.5)",
    "trunc": "sign(x)*floor(abs(x))",
    "ceiling": "ceil(x)",
    "rem": "mod(a, b), which has the sign of b",
    "fmod": "mod(a, b), which has the sign of b",
    "clip": "clamp(x, low, high)",
    "sat": "clamp(x, low, high)",
    "relu": "max(x, 0)",
    "maximum": "max(a, b)",
    "minimum": "min(a, b)",
    "sigmoid": "1/(1 + exp(-x))",
    "expit": "1/(1 + exp(-x))",
    "logit": "log(p/(1 - p))",
    "diff": "der(x)",
    "ddt": "der(x)",
    "interp": "a look-up in a table under [tables]",
    "interp1": "a look-up in a table under [tables]",
    "dirac": "an event that sets the state",
}
_LACKING = {
    **dict.fromkeys(("lag", "past", "prev"), _DELAY),
    **dict.fromkeys(_RANDOM.split(), _NOISE),
    **dict.fromkeys(("integral", "integrate"), f"there is no integral in an expression: {_INTEGRAL}"),
    **{name: f"unknown function '{name}': write {text}" for name, text in _INSTEAD.items()},
}


def instead_of(function: str) -> str | None:
    """Return the advice for a function that is known to be lacking, or None for any other name."""
    return _LACKING.get(function)


def instead_of_name(name: str) -> str | None:
    """Return the advice for an unknown name that MATLAB calls without parentheses, or None for any other."""
    return _NOISE if name in ("rand", "randn") else None


def instead_of_dotted(path: str) -> str | None:
    """Return the advice for a name from a well-known library, such as np.exp, or None for any other dotted name."""
    *modules, name = path.split(".")
    if _RANDOM_MODULES.intersection(modules):
        return _NOISE
    if modules[0] not in _MATH_MODULES:
        return None
    return instead_of(name) or f"a name takes no prefix: write {name}, not {path}"


def misused_as_function(name: str, is_state: bool, argument: str) -> str:
    """Return the message for a name that is called but is no function. A state's x(t-...) is taken for a delay."""
    if is_state and argument.startswith("t-"):
        return _DELAY
    return f"'{name}' is not a function: write {name} for its value, or {name}*(...) for a product"
