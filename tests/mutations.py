"""Shows that the monitor's tests bite: each mutation breaks a proof in a copy of the package, and must fail a test.

    python tests/mutations.py [WORD]    runs the mutations whose names contain WORD; all by default

It is no part of the test run, because the kernel recompiles for each mutation that reaches it.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
CORE, FILTER = "flowpipe/core/", "flowpipe/filter/"
FLINT_PIPES, FILTER_PIPES = ("flowpipe/test_flowpipes.py", "flint"), ("flowpipe/test_flowpipes.py", "filter")
FLINT_JUMPS, FILTER_JUMPS = ("flowpipe/test_jumps.py", "flint"), ("flowpipe/test_jumps.py", "filter")
RULES, KNOWLEDGE = ("switching/test_rules.py", "flint"), ("switching/test_knowledge.py", "")
DEVIATIONS, TRACES = ("switching/test_deviation.py", ""), ("answers/tracing/test_trace.py", "flint")
WARP, PAPER = ("logic/test_warp.py", ""), ("logic/test_logic.py", "papers_sets")
GENERATORS = ("flowpipe/test_generator.py", "")
WINDOWS = ("problem/test_windows.py", "flint")
OPERATIONS, FUNCTIONS = ("arithmetic/test_operations.py", ""), ("arithmetic/test_functions.py", "")

ROOTS, LIMITS = ("switching/test_roots.py", "flint and not drawn"), ("tape/test_limits.py", "pole")
QUOTIENTS, STARTS = ("arithmetic/test_quotients.py", ""), ("problem/test_starts.py", "flint")


class Mutation(NamedTuple):
    file: str
    old: str
    new: str
    tests: tuple[str, str]
    """The file that must notice, and a word to select its tests."""


MUTATIONS = {
    "every state that may rest does": Mutation(
        "switching/flowing.py",
        "if not stretch.knowledge.equalities.reduced(single(symbolic.algebra.variables[state]))",
        "",
        ("switching/test_resting.py", "flint"),
    ),
    "flint: no Taylor remainder": Mutation(
        CORE + "lohner.py", "sum(hull[q:p], tube[p])", "sum(hull[q:p], ZERO)", FLINT_PIPES
    ),
    "flint: no remainder of an atom": Mutation(
        CORE + "curve.py", "stepper.tube.coefficients[slot][order]]", "ZERO]", FLINT_PIPES
    ),
    "flint: no rounding error of a step": Mutation(
        CORE + "lohner.py", "sum(row, image.rad())", "sum(row, ZERO)", FLINT_PIPES
    ),
    "flint: no rounding error of the start": Mutation(
        CORE + "lohner.py", "arb(0, x.rad()) for x in centre", "ZERO for x in centre", FLINT_PIPES
    ),
    "flint: no nonlinear error of a box": Mutation(
        CORE + "lohner.py", "sum(row, image.rad())", "image.rad()", FLINT_PIPES
    ),
    "flint: no outward rounding of a ball": Mutation(
        "arithmetic/exact.py", "math.nextafter(float(ball.lower()), -math.inf)", "float(ball.lower())", OPERATIONS
    ),
    "both: no outward rounding of a rational": Mutation(
        "arithmetic/exact.py", "if nearest <= value", "if True", OPERATIONS
    ),
    "both: no outward rounding of a Newton step": Mutation("signs/search.py", " * _ROUND_DOWN", "", OPERATIONS),
    "filter: no Taylor remainder": Mutation(
        FILTER + "lohner.py", "tail = tube[i, p]", "tail = exact(0.0)", FILTER_PIPES
    ),
    "filter: no remainder of an atom": Mutation(
        FILTER + "curve.py", "order] = tube[slot, order]", "order] = exact(0.0)", FILTER_PIPES
    ),
    "filter: no rounding error of a step": Mutation(
        FILTER + "lohner.py", "image.tail.rad,", "_lanes(0.0),", FILTER_PIPES
    ),
    "filter: no nonlinear error of a box": Mutation(FILTER + "lohner.py", "fresh + entry.rad", "fresh", FILTER_PIPES),
    "filter: no rounding error of a sum": Mutation(
        "arithmetic/balls.py", "fma(abs(mid), UNIT, self.rad + other.rad)", "self.rad + other.rad", OPERATIONS
    ),
    "filter: no rounding error of a product": Mutation(
        "arithmetic/balls.py", "rounding = abs(mid) * UNIT", "rounding = lanes(0)", OPERATIONS
    ),
    "filter: no rounding error of a quotient or root": Mutation(
        "arithmetic/elementary.py", "above(abs(result) * UNIT)", "lanes(0)", FUNCTIONS
    ),
    "filter: no underflow error": Mutation("arithmetic/balls.py", "16 * UNIT, TINY)", "16 * UNIT, 0)", OPERATIONS),
    "filter: no outward rounding of a radius": Mutation(
        "arithmetic/balls.py", "fma(x, 1 + 16 * UNIT,", "fma(x, 1,", OPERATIONS
    ),
    "filter: no outward rounding of a ball's ends": Mutation(
        "arithmetic/balls.py", "above(fma(abs(self.mid), UNIT, self.rad))", "above(self.rad)", OPERATIONS
    ),
    "filter: no outward rounding of a shifted time": Mutation(
        FILTER + "shared.py",
        "if error > 0 if upward else error < 0:",
        "if False:",
        ("logic/test_logic.py", "no_doubles"),
    ),
    "flint: paces of the last scouting step alone": Mutation(
        CORE + "helm.py", "list(map(arb.union, self._paces, step.margins.paces)) or ", "", FLINT_JUMPS
    ),
    "flint: no width of a pace": Mutation(
        CORE + "helm.py", "assign(slot, pace)", "assign(slot, pace.mid())", FLINT_JUMPS
    ),
    "flint: no drift of a rough step": Mutation(CORE + "rough.py", "terms[step.order] += move", "pass", FLINT_JUMPS),
    "flint: no shift of a rough atom": Mutation(
        CORE + "rough.py", "Deviation(tube[shift][0],", "Deviation(ZERO,", FLINT_JUMPS
    ),
    "flint: no tilt of a rough atom": Mutation(
        CORE + "rough.py", "arb(0, tube[tilt][0].abs_upper())", "ZERO", FLINT_JUMPS
    ),
    "flint: no width of the clock": Mutation(
        CORE + "helm.py", "rational(earliest), rational(latest)", "rational(earliest), rational(earliest)", FLINT_JUMPS
    ),
    "filter: paces of the last scouting step alone": Mutation(
        FILTER + "helm.py", "_hull(helm.paces[i], pace)", "pace", FILTER_JUMPS
    ),
    "filter: no drift of a rough step": Mutation(
        FILTER + "rough.py", "w.program.order] + drift", "w.program.order]", FILTER_JUMPS
    ),
    "filter: no shift of a rough atom": Mutation(
        FILTER + "rough.py", "tube[margins.shifts[watched], 0]", "exact(0.0)", FILTER_JUMPS
    ),
    "filter: no tilt of a rough atom": Mutation(
        FILTER + "rough.py", "around_zero(tube[margins.tilts[watched], 0].magnitude)", "exact(0.0)", FILTER_JUMPS
    ),
    "filter: no width of the clock": Mutation(
        FILTER + "step.py", "number(clock.high, 0)", "number(clock.low, 0)", FILTER_JUMPS
    ),
    "both: no far side of a kink": Mutation("switching/deviation.py", "graph.number(gain)", "graph.zero", FLINT_JUMPS),
    "both: no gap between two branches": Mutation(
        "switching/deviation.py",
        "graph.multiply(self._unknown_share(index), gap",
        "graph.multiply(graph.zero, gap",
        FLINT_JUMPS,
    ),
    "both: no label of a passage": Mutation(
        "flowpipe/approach.py", "            mark(track, cut, label)", "            pass", FLINT_JUMPS
    ),
    "both: no other guard in a passage": Mutation(
        "flowpipe/approach.py", "if guard != NO_GUARD and not crossed:", "if False:", FLINT_JUMPS
    ),
    "both: no speed of the guard in a pace": Mutation(
        "switching/motion.py",
        "graph.divide(deviations.true_value(velocity), speed)",
        "graph.divide(deviations.true_value(velocity), graph.one)",
        FLINT_JUMPS,
    ),
    "both: a root's whole change on the wrong side": Mutation(
        "switching/deviation.py",
        "graph.multiply(self._unknown_share(index), change),",
        "change,",
        DEVIATIONS,
    ),
    "both: no error in a function's argument": Mutation(
        "switching/deviation.py", "graph.multiply(self._unknown_share(index), changes[0])", "graph.zero", DEVIATIONS
    ),
    "both: no lag in a window": Mutation("logic/warp.py", "if count == 0 or delay == 0 or", "if True or", WARP),
    "both: the wrong made-up clock in a past window": Mutation("logic/warp.py", "if upward == back", "if upward", WARP),
    "both: a past window outlasts its left side": Mutation(
        "logic/propagate.py", "end if end < p[i + 1] else p[i + 1]", "end", ("logic/test_logic.py", "interpreted")
    ),
    "both: a past window skips an atom's early times": Mutation(
        "logic/reach.py", "max(_ZERO, first - clause.closes[1])", "first", WINDOWS
    ),
    "paper: a past window reaches before time 0": Mutation(
        "logic/canonical.py", "if times.initially and window.opens_high > 0:", "if False:", PAPER
    ),
    "paper: a past window remembers a stretch that may be empty": Mutation(
        "logic/canonical.py", "if times.initially and times.bounds and", "if False and", PAPER
    ),
    "both: no width of a window's start": Mutation(
        "problem/windows.py", "(a.low, min(a.high, b.high))", "(a.low, a.low)", WINDOWS
    ),
    "both: no width of a window's end": Mutation(
        "problem/windows.py", "(max(a.low, b.low), b.high)", "(b.high, b.high)", WINDOWS
    ),
    "both: no proof that a window is not reversed": Mutation(
        "problem/windows.py", "a.high <= b.low or", "True or", WINDOWS
    ),
    "both: no proof that a window is not negative": Mutation("problem/windows.py", " and a.low >= 0", "", WINDOWS),
    "filter: all lanes have the first box's windows": Mutation(
        FILTER + "kernel.py", "timings.clauses[box]", "timings.clauses[0]", (WINDOWS[0], "one_batch and auto")
    ),
    "both: no label of an instant": Mutation(
        "flowpipe/approach.py", "relabel_instant(course.tracks[atom], start, at_instant[atom])", "pass", RULES
    ),
    "both: no instant in a trace": Mutation("flowpipe/voyage.py", "order.subject != Record.CONFIRM", "False", TRACES),
    "both: no lag in a trace": Mutation("flowpipe/survey.py", "-progress.most_lag", "-progress.least_lag", TRACES),
    "both: one case in a trace": Mutation("answers/tracing/surveyor.py", "attempt.branches or ", "", TRACES),
    "both: a trace's last instant is never cut short": Mutation(
        "answers/tracing/surveyor.py", "bisect_left if self", "bisect_right if self", TRACES
    ),
    "both: one branch of an undecided condition": Mutation(
        "answers/tracing/evaluation.py", "arb(yes).union(arb(no))", "arb(yes)", TRACES
    ),
    "both: signs outlast a jump": Mutation(
        "switching/knowledge.py", " if inside(fact[0]).isdisjoint(resets)", "", KNOWLEDGE
    ),
    "both: equations outlast a flow": Mutation(
        "switching/equalities.py", "if not any(changes):", "if True:", KNOWLEDGE
    ),
    "power: an unsure one adds nothing": Mutation(
        "switching/deviation.py", "graph.multiply(self._unknown_share(index), most)", "graph.zero", ROOTS
    ),
    "power: every one may rest": Mutation("switching/view.py", "or root.may_rest or", "or True or", ROOTS),
    "power: every base stays defined": Mutation(
        "switching/roots.py", "(_span(self._system, base, region).low >= 0,", "(True,", ROOTS
    ),
    "power: assumptions are not checked": Mutation(
        "switching/roots.py", "for test in tests:", "for test in []:", ROOTS
    ),
    "limit: an undefined factor cancels": Mutation("tape/limits.py", "[*lost, *(", "[*(", LIMITS),
    "limit: sinc never leaves its chord on Flint": Mutation(
        "arithmetic/functions.py", "a.union(b) + sag", "a.union(b)", QUOTIENTS
    ),
    "limit: sinc never leaves its chord in the filter": Mutation(
        "arithmetic/quotients.py", "width * width * sags * 0.05", "width * sags * 0.0", QUOTIENTS
    ),
    "start: an initial value is linear in the inputs": Mutation(
        "problem/starts.py", "_UNIT * term.rad() for", "_UNIT * 0 for", STARTS
    ),
}

# For each bound of the stiff step: the file, the text and its mutant, on Flint and then in the filter.
STIFF = {
    "no interpolation error": (
        ("generator", "[bound_of(top) * basis.node_product", "[bound_of(top) * 0"),
        ("generator", "cuts[row, column] = up(cut)", "cuts[row, column] = 0.0"),
    ),
    "no remainder of order 2": (
        ("generator", "bend * (path.half if", "bend * 0 * (path.half if"),
        ("generator", "most(output[2].magnitude +", "most(output[2].magnitude * 0.0 +"),
    ),
    "the rungs miss nothing": (
        ("ladder", "[lost + rung.spill * assumed for", "[lost * 0 for"),
        ("misses", "0, i) + b.dropped[level - 1, i])", "0, i))"),
    ),
    "a rung's error does not grow": (
        ("ladder", "self.rungs[level].size * errors[0]", "errors[0]"),
        ("misses", "vector[i] + read(ladder.product, 0, i)", "vector[i] + vector[i]"),
    ),
    "the error does not grow inside": (
        ("ladder", "between = size * inside + error", "between = inside + error"),
        ("misses", "between[i] = up(read(moved, 0, i) +", "between[i] = up(inside[i] +"),
    ),
    "one rung is like the next": (
        ("ladder", "self.changes[level] * between + ", ""),
        ("misses", "read(changed, 0, i) + ", ""),
    ),
    "the assumed bound is not checked": (
        ("step", "if all(inside[i, 0].abs_upper() <", "if all(0 <"),
        ("bounds", "holds and b.inside[i] < b.assumed[i]", "holds"),
    ),
    "no fresh error": (
        ("step", "ladder, errors[0] + effect, inside", "ladder, effect, inside"),
        ("step", "b.errors[0, i] + s.reactions.effect[i] + total", "s.reactions.effect[i] + total"),
    ),
    "reactions have no effect": (
        ("reactions", "ladder.over_lowest(total + self._box)", "total * 0"),
        ("reactions", "tau * within", "0.0"),
    ),
    "a push is gone after the lowest rung": (
        ("reactions", "total += smaller(between, first + changed)", "total += between * 0"),
        ("reactions", "min(vector[i], up(first[i] + changed))", "0.0"),
    ),
    "no interpolation error of a rate": (
        ("generator", "for at in expanded) * basis.node_product", "for at in expanded) * 0"),
        ("reactions", "s.cuts.errors[r.rates[k]] + ", ""),
    ),
    "wrapped generators are lost": (
        ("zonotope", "= _wrap_smaller_half(generators, scale)", "= arb_mat(n, 1), [ZERO] * n"),
        ("zonotope", "i] * factor)\n            z.fresh", "i] * 0.0)\n            z.fresh"),
    ),
    "a band leaves out the error": (
        ("curves", "main[0] + self._carried(row) +", "main[0] +"),
        ("curves", "up(total(carried) + b.forcing[row])", "up(b.forcing[row])"),
    ),
    "a band leaves out its own remainder": (
        ("curves", " + self._forcing[row], *main", ", *main"),
        ("curves", "up(total(carried) + b.forcing[row])", "up(total(carried))"),
    ),
}
for _name, _both in STIFF.items():
    for _word, _folder, (_file, _old, _new) in zip(("flint", "filter"), (CORE, FILTER), _both, strict=True):
        _tests = "flowpipe/test_coarse.py", _word
        MUTATIONS[f"stiff, {_word}: {_name}"] = Mutation(f"{_folder}stiff/{_file}.py", _old, _new, _tests)

CUTS = {
    "a function has none": ("s.constants.node_product * most", "0.0 * most"),
    "a sum has its first term's": ("error = left + right", "error = left"),
    "a sum has its second term's": ("error = left + right", "error = right"),
    "a multiple has its factor's": ("left * most(values[rule.right, 0].magnitude)", "left"),
    "a product is not aliased": ("total(cuts.sizes[rule.left] * cuts.tails[rule.right]) + ", ""),
    "a first factor has none": (" + left * cuts.norms[rule.right]", ""),
    "a second factor has none": ("(cuts.norms[rule.left] + left) * right", "left * right"),
    "a reciprocal's is not divided": ("raised(error) / _least(s, rule)", "error + 0.0 * _least(s, rule)"),
    "a denominator is least at a node": ("raised(_SAG * total", "0.0 * (_SAG * total"),
    "a wide input's column has none": ("s.cuts.errors[partial.slot] * size", "0.0"),
    "a wide input's column is not aliased": ("raised(aliased + ", "raised("),
}
for _name, (_old, _new) in CUTS.items():
    MUTATIONS[f"cuts: {_name}"] = Mutation(FILTER + "stiff/cuts.py", _old, _new, ("flowpipe/test_cuts.py", "filter"))
ENTRIES = {
    "a derivative has none": ("generator", "errors[partial.slot] * factor", "0.0"),
    "a sign is smooth": ("cuts", " + parts.terms[slot, 0].magnitude * 0.0", ""),
    "two factors' do not multiply": ("cuts", "(cuts.norms[rule.left] + left) *", "cuts.norms[rule.left] *"),
    "a denominator keeps its sign": ("cuts", "-min(most(-values.low), most(values.high))", "-most(-abs(values.mid))"),
    "a denominator is its interpolant": ("cuts", " + s.cuts.errors[rule.left])", ")"),
    "a path's terms reach only 1": ("cuts", "size + 2 * term", "size + term"),
}
for _name, (_file, _old, _new) in ENTRIES.items():
    MUTATIONS[f"cuts, entry: {_name}"] = Mutation(f"{FILTER}stiff/{_file}.py", _old, _new, GENERATORS)
MUTATIONS["cuts: a selection has the other branch's"] = Mutation(
    FILTER + "stiff/cuts.py", "0].mid) > 0 else", "0].mid) <= 0 else", ("flowpipe/test_coarse.py", "filter")
)

MEASURES = {
    "a band leaves out its radius": ("signal", "    spread = stretch.radius\n", "    spread = stretch.radius * 0\n"),
    "a band has no third order": ("signal", "(abs(t1) + s3 * reach * reach) * reach", "abs(t1) * reach"),
    "a band leaves out the wide inputs": ("signal", "spread + abs(t0), fall", "spread, fall"),
    "a supremum needs no whole window": ("extremes", " and b <= stretches[-1].end", ""),
    "a supremum is reached in the outer window": (
        "extremes",
        "sign, window.entered, window.left)",
        "sign, window.earliest, window.latest)",
    ),
    "an integral leaves out the wide inputs": ("integrals", "error + abs(sums[j])", "error"),
    "an onset is no later than it may be": ("onsets", "_first_time(surely,", "_first_time(possibly,"),
    "an open margin holds": ("margins", "if truth == Truth.OPEN:\n", "if truth == Truth.OPEN and margin > high:\n"),
}
for _name, (_file, _old, _new) in MEASURES.items():
    _tests = "answers/measuring", "flint and not generated"
    MUTATIONS[f"measures: {_name}"] = Mutation(f"answers/measuring/{_file}.py", _old, _new, _tests)

SHARED = {
    "a rest does not watch its push": (
        "switching/stretch.py",
        "limits = [*timers, *(push.guard for push in outlook.pushes.values())]",
        "limits = timers",
        "switching/test_rests.py",
    ),
    "rests may hold each other": (
        "switching/rests.py",
        "order.add(surfaces[guard], *([] if is_own else [surfaces[other]]))",
        "pass",
        "switching/test_rests.py",
    ),
    "another switch on zero is not minded": (
        "switching/rests.py",
        "and not _has_other_switch_on_zero(view, resting.values())",
        "",
        "switching/test_rests.py",
    ),
    "a coarse floor is its argument": (
        "switching/flagged.py",
        "(0, 0, 0, -1, 0, 1, 1)",
        "(0, 0, 0, 0, 0, 1, 1)",
        "switching/test_floors.py",
    ),
    "two unknowns are one": (
        "switching/deviation.py",
        'f"unknown {index}"',
        '"unknown"',
        "switching/test_deviation.py",
    ),
    "a base that is zero on its branch stays so": (
        "switching/view.py",
        "return p.is_number and all(",
        "return p.is_number or all(",
        "switching/test_roots.py",
    ),
    "a higher rate looks no further": (
        "tape/derivatives.py",
        "_looking_further(graph, operands[0], known)",
        "operands[0]",
        "tape/test_derivatives.py",
    ),
    "equal branches drop their condition": (
        "tape/graph.py",
        "(yes == no and not self.is_partial(condition))",
        "yes == no",
        "tape/test_undefined.py",
    ),
    "a factor cancels where it is zero on a region": (
        "tape/limits.py",
        "[] if is_rate else self._checks_of_zeros(shared)",
        "[]",
        "tape/test_undefined.py",
    ),
    "a threshold is taken to stay by its own zero": (
        "switching/instant.py",
        "self._lasting = outlook.invariants",
        "self._lasting = self._probe.knowledge.equalities",
        "switching/test_rules.py",
    ),
}
for _name, (_file, _old, _new, _tests) in SHARED.items():
    MUTATIONS[f"shared: {_name}"] = Mutation(
        _file, _old, _new, (_tests, "not auto and not filter and not drawn and not table")
    )


def run_tests(tests, folder):
    file, word = tests
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=line", f"tests/monitor/{file}", "-k", word]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def first_failure(mutation):
    """The name of a test whose assertion fails, or None. A mutant that crashes would prove nothing."""
    source = (ROOT / "monitor" / mutation.file).read_text()
    if source.count(mutation.old) != 1:
        sys.exit(f"{mutation.file} must hold {mutation.old!r} exactly once: bring this script up to date")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for part in ("monitor", "tests/monitor"):
            shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        (copy / "monitor" / mutation.file).write_text(source.replace(mutation.old, mutation.new))
        lines = run_tests(mutation.tests, copy).stdout.splitlines()
    asserted = any(line.startswith("E ") and "assert" in line.lower() for line in lines)
    failed = [line.partition("::")[2].partition(" - ")[0] for line in lines if line.startswith("FAILED")]
    return failed[0] if failed and asserted else None


def main(word=""):
    chosen = {name: mutation for name, mutation in MUTATIONS.items() if word in name}
    if not chosen:
        sys.exit(f"no mutation has {word!r} in its name")
    for tests in {mutation.tests for mutation in chosen.values()}:
        if (unmutated := run_tests(tests, ROOT)).returncode:
            sys.exit(f"these tests fail with no mutation:\n{unmutated.stdout}")
    survivors = 0
    for name, mutation in chosen.items():
        failure = first_failure(mutation)
        survivors += failure is None
        print(f"{name}: {f'caught by {failure}' if failure else 'NOT CAUGHT'}", flush=True)
    return survivors


if __name__ == "__main__":
    sys.exit(1 if main(*sys.argv[1:]) else 0)
