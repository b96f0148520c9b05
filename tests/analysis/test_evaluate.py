"""`Result.evaluate`, and `predict` when it is asked the same."""

import json

import numpy as np
import pandas as pd
import pytest

import ovsjax as ovs
from tests.analysis import studies
from tests.analysis.studies import COLD


def test_the_recommended_x_costs_what_the_answer_says():
    result = studies.limited()
    own = result.evaluate(ovs.Plan(result.x))
    assert (own.cost, *own.interval) == pytest.approx((result.policy_cost, *result.policy_interval))
    assert own.difference == pytest.approx((0, 0, 0), abs=1e-3)
    assert own.reliability == pytest.approx(result.reliability)
    assert own.policy({"cold": 4.0}) == pytest.approx(result.policy({"cold": 4.0}))


def test_a_stated_plan_has_its_true_cost_and_reliability():
    result = studies.limited()
    plan = ovs.Plan({"size": 12}, {"power": lambda xi: 0.9 if xi["cold"] > 5 else 0.5})
    guess, true = result.evaluate(plan), 12 + 6 * np.where(COLD > 5, 0.9, 0.5).mean()
    assert guess.cost == pytest.approx(true, rel=0.01)
    assert guess.difference[0] == pytest.approx(guess.cost - result.policy_cost)
    assert (guess.x, guess.feasible, guess.exact) == ({"size": 12}, True, False)
    assert guess.policy({"cold": [2, 9]}) == [{"power": 0.5}, {"power": 0.9}]
    assert json.loads(json.dumps(guess.summary()))["cost"] == guess.cost
    small = result.evaluate(ovs.Plan({"size": 8}, {"power": 1}))
    assert small.reliability == pytest.approx((COLD <= 8).mean(), abs=0.05)
    assert not small.feasible
    assert "limit on 'warmth'" in str(small)


def test_a_plan_outside_the_ranges_is_judged_with_a_note():
    guess = studies.limited().evaluate(ovs.Plan({"size": 21}, {"power": 0.5}))
    assert guess.cost == pytest.approx(21 + 5.25, rel=0.05)
    assert "extrapolates" in guess.notes[-1]


@pytest.mark.parametrize("sign", [1, -1])
def test_an_exact_study_answers_exactly_in_the_users_sign_and_the_simulator_agrees(sign):
    result = studies.pipes(maximize=sign < 0)
    fixed, free = (result.evaluate(ovs.Plan({"pipes": 2}, y)) for y in ({"pumps": 1}, None))
    assert (fixed.cost, fixed.interval, fixed.exact) == (sign * 12, (sign * 12,) * 2, True)
    assert fixed.difference == (sign * (12 - 15.5),) * 3
    assert (free.cost, free.reliability, free.feasible) == (sign * 11, 0.75, False)
    assert free.policy({"demand": 3}) == {"pumps": 1}
    problem = result.state.problem
    check = ovs.validate(problem, studies.pump, fixed)
    assert (check.cost, check.maximize) == (fixed.cost, sign < 0)
    both = ovs.compare(problem, studies.pump, {"fixed": fixed, "free": free})
    assert both.difference("fixed", "free") == (sign,) * 3


def test_an_exact_study_knows_its_saving_exactly():
    result = studies.pipes(baseline=True)
    assert result.saving == (4.5, 4.5, 4.5)
    assert result.evaluate(result.state.problem.baseline).difference == result.saving


def test_a_plan_that_breaks_a_declared_constraint_is_not_feasible():
    guess = studies.pooled().evaluate(ovs.Plan({"size": 9, "tables": 4}, {"staff": 5}))
    assert not guess.feasible
    assert guess.notes == ("This x breaks the declared constraints.",)


@pytest.mark.parametrize(
    ("plan", "cause"),
    [({"pipes": 2}, "Write Plan"), (ovs.Plan({"pipe": 2}), "'pipes'"), (ovs.Plan({}), "No value")],
)
def test_a_bad_plan_is_refused_with_the_cause(plan, cause):
    with pytest.raises(ovs.OvsError, match=cause):
        studies.pipes().evaluate(plan)


@pytest.mark.parametrize("form", [dict, lambda row: [row], lambda row: pd.DataFrame([row])])
def test_predict_warns_of_a_variable_in_its_scenario(form):
    result = studies.pipes()
    with pytest.warns(UserWarning, match="ignores 'pipes', 'pumps'.*evaluate"):
        found = result.predict(form({"demand": 2, "pumps": 1, "pipes": 1}))
    assert found == result.predict(form({"demand": 2}))


def test_the_runs_make_a_flat_frame():
    frame = studies.pipes().to_frame()
    assert len(frame) == 32
    assert {"pipes", "pumps", "demand", "cost", "trace[0]", "trace[1]"} <= set(frame)
