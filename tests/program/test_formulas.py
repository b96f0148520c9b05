"""Each style of formula gives its own values on the device, traced where that can be done."""

import math

import jax
import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.program import lowering
from ovsjax.program.arguments import Rows
from ovsjax.program.formulas import Compiler
from ovsjax.studyfile import StudyFile

PRICES = {"road": 2.0, "rail": 1.5, "sea": 0.5}
SEASONS = {"summer": 0.8, "winter": 1.3}
RNG = np.random.default_rng(0)
TABLE = ovs.Table(
    {"demand": RNG.uniform(1, 9, 8), "season": [*SEASONS] * 4, "price": RNG.random((8, 3))}
)
OUTPUTS = {"fuel": RNG.uniform(1, 2, 16)}
ROWS = 48


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def on_host(program):
    """Whether any formula could not be traced."""
    stages = [part for s in (program.first, program.second) for part in (s.test, s.residuals)]
    parts = [program.first_cost, program.second_cost, *stages, *program.ends]
    return not all(part.traced for part in parts if part is not None)


def haulage(**formulas):
    return ovs.Problem(
        {"size": ovs.Real(1, 10), "vans": ovs.Integer(0, 6), "mode": ovs.Choice(list(PRICES))},
        {
            "rate": ovs.Real(0.1, 10, log=True),
            "gear": ovs.Choice([1, 2, 5]),
            "load": ovs.Vector(ovs.Real(0, 4), 3),
        },
        TABLE,
        **formulas,
    )


def priced(formula):
    problem = haulage(outputs=["fuel"], second_cost=formula)
    compiler = Compiler(problem, OUTPUTS, ())
    return compiler, compiler.program.second_cost


def fresh_rows(compiler):
    """Rows that no trial has seen: as matrices, and one by one as a formula's arguments."""
    problem, rng = compiler.problem, np.random.default_rng(7)
    x, y = (space.sample(rng, ROWS) for space in (problem.first, problem.second))
    xi, fuel = problem.scenarios.sample(rng, ROWS), rng.uniform(1, 2, (ROWS, 1))
    parts = problem.first.records(x), problem.second.records(y), xi.records()
    single = [
        [{n: np.array(v) if isinstance(v, list) else v for n, v in part.items()} for part in row]
        for row in zip(*parts, [{"fuel": value} for value in fuel[:, 0].tolist()], strict=True)
    ]
    return Rows(x, y, compiler.scenario.pack(xi.columns, ROWS), fuel), single


def with_a_loop(x, y, xi, out):
    total = 0
    for load, price in zip(y["load"], xi["price"], strict=True):
        total += load * price
    if x["vans"] > 3 and xi["demand"] < 5:
        return total + out["fuel"]
    return 2 * total


TRACED = {
    "arithmetic": lambda x, y, xi, out: x["size"] ** 0.7 * y["rate"] / y["gear"] + out["fuel"],
    "arrays": lambda x, y, xi, out: (
        np.where(x["vans"] > 2, np.exp(-y["rate"]), 1) + (y["load"] * xi["price"]).sum(axis=-1)
    ),
    "upright": lambda x, y, xi, out: np.maximum(y["load"] - x["size"] / 4, 0).sum(axis=-1),
    "single-row": lambda x, y, xi, out: y["load"][0] + sum(y["load"]) * xi["price"][2],
    "list-of-scalars": lambda x, y, xi, out: np.max([x["size"], xi["demand"], y["rate"]]),
    "max": lambda x, y, xi, out: max(xi["demand"] - x["size"], 0) + min(y["rate"], y["gear"], 3),
    "if-and": with_a_loop,
    "whole-numbers": lambda x, y, xi, out: 5.0 * (x["vans"] == 3) + x["vans"] // 2 + x["vans"] % 3,
    "text": lambda x, y, xi, out: (x["mode"] == "rail") * 3.0 + (xi["season"] != "winter"),
    "look-ups": lambda x, y, xi, out: PRICES[x["mode"]] * SEASONS[xi["season"]] * out["fuel"],
}
HOSTED = {
    "math": lambda x, y, xi, out: math.exp(x["size"] / 5) * math.log(y["rate"] + out["fuel"]),
    "table-by-number": lambda x, y, xi, out: {1: 4.0, 2: 7.0, 5: 9.0}[y["gear"]] + xi["demand"],
    "text-methods": lambda x, y, xi, out: len(x["mode"].strip("r")) + len(xi["season"]),
}


@pytest.mark.parametrize("style", TRACED | HOSTED)
def test_a_cost_has_the_formulas_own_values(style):
    formula = (TRACED | HOSTED)[style]
    compiler, lowered = priced(formula)
    rows, single = fresh_rows(compiler)
    assert lowered.traced == (style in TRACED) == (not on_host(compiler.program))
    assert lowering.evaluate(lowered, rows)[:, 0] == pytest.approx(
        np.array([formula(*row) for row in single]), rel=1e-9
    )


@pytest.mark.parametrize("style", ["arithmetic", "if-and", "whole-numbers", "math"])
def test_single_precision_changes_only_the_rounding(style):
    formula = (TRACED | HOSTED)[style]
    with jax.enable_x64(False):
        compiler, lowered = priced(formula)
        rows, single = fresh_rows(compiler)
        found = lowering.evaluate(lowered, rows)[:, 0]
    assert (lowered.traced, found.dtype) == (style in TRACED, np.float32)
    assert np.asarray(found) == pytest.approx([formula(*row) for row in single], rel=1e-4)


def test_a_formula_on_the_host_has_the_slopes_of_its_traced_twin():
    def slopes(module):
        compiler, lowered = priced(
            lambda x, y, xi, out: module.exp(x["size"] / 5) * module.log(y["rate"] + out["fuel"])
        )
        assert lowered.traced == (module is np)
        rows, _ = fresh_rows(compiler)
        rows.x[:2, 0] = 0, 1  # at an end, a difference must point inward
        found = jax.jit(jax.grad(lambda rows: lowered.function(rows).sum()))(rows)
        return np.hstack([found.x, found.y, found.out])

    assert slopes(math) == pytest.approx(slopes(np), rel=1e-3, abs=1e-9)


def test_a_trace_that_disagrees_with_the_formula_is_not_used():
    def formula(x, y, xi, out):
        return x["size"] + (100 if isinstance(x["size"], float | np.ndarray) else 0)

    compiler, lowered = priced(formula)
    rows, single = fresh_rows(compiler)
    assert not lowered.traced
    assert np.ravel(lowering.evaluate(lowered, rows)) == pytest.approx(
        [x["size"] + 100 for x, *_ in single]
    )


def test_a_vast_penalty_does_not_hide_a_trace_that_disagrees():
    def formula(x, y, xi, out):
        return 1e12 * (x["vans"] > 5) + x["size"] * isinstance(x["size"], float | np.ndarray)

    assert not priced(formula)[1].traced


def test_formulas_share_compiled_programs_only_if_they_compute_the_same():
    def weighted(weights):
        return priced(lambda x, y, xi, out: y["load"] @ np.array(weights))[1]

    assert weighted([1.0, 2, 3]) == weighted([1.0, 2, 3]) != weighted([1.0, 2, 4])


CONSTRAINTS = {
    "arrays": (lambda x, y, xi: (y["rate"] <= x["size"]) & (y["gear"] * 2 >= xi["demand"]), 2),
    "and": (lambda x, y, xi: y["rate"] <= x["size"] and sum(y["load"]) >= xi["demand"], 2),
    "chain": (lambda x, y, xi: 0.5 < y["rate"] <= xi["demand"], 2),
    "all": (lambda x, y, xi: np.all(y["load"] <= x["size"] / 2, axis=-1), 3),
    "or": (lambda x, y, xi: y["rate"] <= 1 or sum(y["load"]) >= xi["demand"], 0),
    "math": (lambda x, y, xi: math.sqrt(y["rate"]) <= x["size"] / 4, None),
}


@pytest.mark.parametrize("style", CONSTRAINTS)
def test_a_constraint_has_the_formulas_verdict_and_margins_that_agree_with_it(style):
    formula, conditions = CONSTRAINTS[style]
    compiler = Compiler(haulage(second_feasible=formula), {}, ())
    rows, single = fresh_rows(compiler)
    allowed, margins = map(np.asarray, jax.jit(compiler.second)(rows._replace(out=rows.x[:, :0])))
    assert allowed.tolist() == [formula(*row[:3]) for row in single]
    assert 0 < allowed.mean() < 1
    assert compiler.second.test.traced == (conditions is not None)
    assert margins.shape[1] == conditions or conditions is None
    assert not margins.size or ((margins <= 0).all(axis=1) == allowed).all()


def test_an_equality_is_met_only_where_its_residual_vanishes():
    problem = haulage(second_equal=lambda x, y, xi: [y["load"].sum(axis=-1) - 6])
    compiler = Compiler(problem, {}, ())
    rows, _ = fresh_rows(compiler)
    rows.y[:5, problem.second.columns["load"]] = 0.25, 0.5, 0.75
    allowed, margins = jax.jit(compiler.second)(rows._replace(out=rows.x[:, :0]))
    residuals = problem.second.decode(rows.y)["load"].sum(axis=1) - 6
    assert (compiler.second.equal, np.flatnonzero(allowed).tolist()) == ((True,), [0, 1, 2, 3, 4])
    assert np.ravel(margins) * compiler.second.scales[0] == pytest.approx(residuals)


@pytest.mark.parametrize("double", [True, False])
def test_an_equality_on_x_is_traced_though_it_is_zero_at_every_feasible_point(double):
    problem = haulage(first_equal=lambda x: [x["size"] / 3 - 0.3 * x["vans"] - 0.7])
    with jax.enable_x64(double):
        assert not on_host(Compiler(problem, {}, ()).program)


STUDY = """\
budget = 10
[first]
cost = "{}"
variables.size = {{ low = 1, high = 10 }}
variables.mode = {{ values = ["road", "rail"] }}
variables.share = {{ low = 0, high = 1, length = 3 }}
[second]
variables.rate = {{ low = 0, high = 1 }}
[scenarios]
columns.demand = [0.3, 0.6]
"""


@pytest.mark.parametrize(
    ("expression", "formula"),
    [
        ("max(size - 4, 0) + exp(-size)", lambda x: max(x["size"] - 4, 0) + math.exp(-x["size"])),
        ("2 if mode == 'rail' else size", lambda x: 2 if x["mode"] == "rail" else x["size"]),
        ("sum(share * size) + share[1]", lambda x: sum(x["share"]) * x["size"] + x["share"][1]),
    ],
)
def test_a_study_files_expression_is_traced(tmp_path, expression, formula):
    (tmp_path / "study.toml").write_text(STUDY.format(expression))
    problem = StudyFile(tmp_path).problem
    lowered = Compiler(problem, {}, ()).program.first_cost
    x = problem.first.sample(np.random.default_rng(7), ROWS)
    assert lowered.traced
    assert np.ravel(lowering.evaluate(lowered, Rows(x, *[x[:, :0]] * 3))) == pytest.approx(
        [formula(row) for row in problem.first.records(x)]
    )
