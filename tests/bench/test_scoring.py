"""The scores of one study."""

import numpy as np
import pytest

import ovsjax as ovs
from bench import problems
from bench.harness import scoring
from bench.harness.jobs import Job
from bench.harness.scoring import Answer, Meter
from bench.problems import listing, naive
from bench.problems.case import NO_SCENARIOS, NO_SECOND, Case, Coarse, best_of
from bench.problems.stating import stated
from tests.bench.test_registry import order

POLICY = frozenset({"policy"})


def score(name, x, decide, **claims):
    answer = Answer(x, decide, 0.0, **claims)
    return scoring.score(problems.load(name), answer, Job(name, "", 0, (1,), POLICY))


def always(name, y):
    unit = problems.load(name).problem.second.encode([y])
    return lambda scenarios: unit.repeat(scenarios.count, axis=0)


def test_regrets_and_both_intervals_match_the_closed_form_of_the_linear_problem():
    ends = (-8.2, -8.0)
    row = score(
        "linear", {"x": 2.7}, always("linear", {"y": 1}), interval=ends, policy_interval=ends
    )
    assert row["decision"] == pytest.approx(10)
    assert row["policy"] == pytest.approx(10 + 100 * np.exp(0.5) / 9, rel=0.02)
    assert (row["interval"], row["policy_interval"]) == ((*ends, True), (*ends, False))
    assert "policy_gap" not in row, "a fixed y is optimal"


@pytest.mark.parametrize("name", ["supply-chain-sd20", "investment-integer", "water"])
def test_the_naive_plan_loses_the_whole_gap(name):
    plan = naive.stored()[name]
    row = score(name, plan["x"], always(name, plan["y"]))
    assert row["policy_gap"] == pytest.approx(100)
    assert 0 <= row["decision_gap"] < 100


def test_a_y_that_breaks_a_declared_constraint_or_fails_is_marked():
    assert score("linear", {"x": 3.0}, always("linear", {"y": 5.0}))["forbidden"] == 1
    row = score("kiln-failing", {"size": 10}, always("kiln-failing", {"rate": 9.2}))
    assert row["failing"] == pytest.approx(3 / 7)


def test_the_best_x_with_the_best_policy_has_no_regret_and_breaks_nothing():
    case = problems.load("feeder")
    settings = listing.every(case.problem.second)
    index = best_of(case, case.best, case.problem.second.decode(settings[:, None]))
    row = score("feeder", case.best, lambda _: settings[index])
    assert (row["decision"], row["policy"], row["met"]) == pytest.approx((0, 0, 1))
    assert (row["feasible"], row["reliable"]) == (True, True)


def test_a_cheap_answer_that_breaks_limits_is_infeasible():
    x = {"capacitor_kvar": 900, "generator_kw": 0}
    row = score("feeder", x, always("feeder", {"tap": 0, "dispatch": 0}))
    assert row["policy"] < 0
    assert 0 < row["met"] < row["served"] < 1
    assert (row["feasible"], row["reliable"]) == (False, False)


def test_a_policy_is_not_shown_what_is_not_observed():
    case = order(observed=["forecast"])
    y = scoring.follow_policy(case, lambda xi: xi.columns["demand"][:, None] / 4)
    assert y["rush"].tolist() == [1, 1, 3, 3]


def test_a_search_that_overspends_is_stopped():
    def search(case, simulate, job):
        for _ in range(3):
            simulate({"x": 0}, {"y": 0}, {"xi": 1})
        yield None

    with pytest.raises(RuntimeError, match="3 runs on a budget of 2"):
        list(scoring.score_search(search, Job("linear", "greedy", 0, (2,))))


def test_a_coarse_run_is_charged_its_share():
    meter = Meter(order(coarse=Coarse(lambda rng, x, y, xi: -1, 0.25)), 0)
    question = {"stock": 0}, {"rush": 1}, {"forecast": 1, "demand": 0}
    assert (meter(*question, coarse=True), meter(*question)["cost"]) == (-1, 1)
    assert (meter.runs, meter.spent) == (2, 1.25)


def test_a_method_is_told_the_true_sense_of_a_case():
    case = order({"air": (None, 1)}, mean_over={"air": "scenarios"}, observed=["forecast"])
    assert stated(case).limits["air"] == ovs.Limit(high=1, mean_over="scenarios")
    assert list(stated(case).observed) == ["forecast"]
    problem = ovs.Problem({"size": ovs.Integer(0, 5)}, NO_SECOND, NO_SCENARIOS, noisy=True)
    assert not stated(Case(problem=problem, outputs=lambda x, y, xi: 1 + x["size"])).second.names
