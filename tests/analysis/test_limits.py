"""Margins, reserves and the prices of limits, against problems whose answers are known."""

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.analysis.easing import price_limits
from ovsjax.analysis.parts import NothingToShow, analyse
from tests.analysis import studies
from tests.analysis.studies import COLD


def test_the_margins_are_those_that_the_simulator_gives_under_the_policy():
    result = studies.limited()
    warmth, noise = analyse(result).margins
    power = np.array([y["power"] for y in result.policy({"cold": COLD})])
    np.testing.assert_allclose(warmth.margin, result.x["size"] * power - COLD, atol=0.05)
    np.testing.assert_allclose(noise.margin, 70 + COLD - 40 - 20 * power, atol=0.1)
    np.testing.assert_allclose(noise.level, 70 + COLD)
    assert (warmth.cautious <= warmth.margin).all()
    assert warmth.binding.mean() > 0.9
    assert not (warmth.broken | noise.broken | noise.binding).any()


def test_of_a_limit_that_binds_everywhere_the_hardest_scenarios_have_the_least_reserve():
    analysis = analyse(studies.limited())
    np.testing.assert_allclose(analysis.reserves[0], analysis.answer.x["size"] - COLD, atol=0.1)
    assert analysis.margins[0].hardest(analysis.reserves[0], 3).tolist() == [39, 38, 37]


def test_a_reserve_counts_only_settings_that_keep_the_other_limits():
    problem = ovs.Problem(
        {"pipes": ovs.Integer(1, 2)},
        {"pumps": ovs.Integer(0, 3)},
        ovs.Table({"demand": [1, 2]}),
        first_cost=lambda x: 9 * x["pipes"],
        limits={"spare": (0, None), "cost": (None, 2)},
    )

    def simulate(x, y, xi):
        return {"cost": y["pumps"], "spare": x["pipes"] + y["pumps"] - xi["demand"]}

    analysis = analyse(ovs.minimize(problem, simulate, budget=16, method=studies.NO_MODEL))
    assert analysis.margins[0].margin.tolist() == [0, 0]
    assert analysis.reserves[0].tolist() == [2, 1]


def test_the_extremes_of_a_distribution_are_added_with_no_weight():
    analysis = analyse(studies.pooled())
    sample, stressed = analysis.outcomes, analysis.stressed
    assert (
        stressed.feature("crowd").max() >= analysis.problem.scenarios.typical.columns["crowd"].max()
    )
    assert not stressed.weights[sample.scenarios.count :].any()
    assert stressed.mean == pytest.approx(sample.mean)


def test_a_limit_over_scenarios_has_the_margin_of_the_mean():
    limit = {studies.MARKUP: ovs.Limit(low=-0.3, mean_over="scenarios")}
    problem = studies.pipework(limits=limit)
    analysis = analyse(ovs.minimize(problem, studies.pump, budget=32, method=studies.NO_MODEL))
    (end,) = analysis.margins
    assert (end.overall, end.broken.any()) == (True, False)
    assert (end.value[0], end.margin[0]) == pytest.approx((-0.25, 0.05))
    assert analysis.flexibility.fixed_y == ({"pipes": 2}, {"pumps": 1}, 1.5, 0)


def test_a_list_that_is_kept_as_its_extremes_has_the_margin_of_its_worst_step():
    problem = studies.pipework(limits={"flow": (lambda x, y, xi: np.arange(60.0) / 59, None)})

    def simulate(x, y, xi):
        return {"cost": 2 * y["pumps"], "flow": [x["pipes"] + y["pumps"] - xi["demand"] + 1] * 60}

    analysis = analyse(ovs.minimize(problem, simulate, budget=32, method=studies.NO_MODEL))
    (end,) = analysis.margins
    assert (end.margin.tolist(), end.element) == ([2, 1, 0, 0], None)
    assert analysis.reserves[0].tolist() == [3, 2, 1, 0]


def test_the_margin_of_a_list_is_that_of_its_worst_step():
    analysis = analyse(studies.schedule())
    (end,), surplus = analysis.margins, analysis.bands["surplus"][:, 0]
    np.testing.assert_array_equal(end.margin, surplus.min(axis=1))
    np.testing.assert_array_equal(end.element, surplus.argmin(axis=1))


def test_the_price_of_a_modelled_limit_is_its_true_slope():
    warmth, noise = analyse(studies.limited()).easings
    assert warmth.eased.loss == pytest.approx(-1.5 * warmth.step, rel=0.1)
    assert warmth.tightened.loss == pytest.approx(1.5 * warmth.step, rel=0.1)
    assert warmth.tightened.x["size"] == pytest.approx(10 + warmth.step, abs=0.1)
    assert (noise.eased.loss, noise.tightened.loss) == pytest.approx((0, 0), abs=0.01)


def test_a_limit_on_a_list_moves_in_every_step():
    (surplus,) = analyse(studies.schedule()).easings
    assert surplus.tightened.loss == pytest.approx(studies.STEPS * surplus.step, rel=0.1)


@pytest.mark.parametrize("terms", [(1.0, False, None), (0.75, True, ovs.CVaR(0.5))])
def test_an_exact_price_is_what_a_study_with_the_moved_limit_gives(terms):
    result, eased, tightened = (studies.pipes(least, *terms) for least in (0, -1, 1))
    (easing,), sign = analyse(result).easings, result.state.problem.sign
    assert easing.step == 1
    assert easing.eased == (eased.x, sign * (eased.cost - result.cost))
    assert easing.tightened == (tightened.x, sign * (tightened.cost - result.cost))
    assert result.state.problem.outputs.bounds[0].end == 0


def test_a_limit_that_cannot_be_tightened_has_no_price_for_that():
    assert analyse(studies.pipes(1)).easings[0].tightened is None


def test_a_change_of_the_wrong_sign_is_the_searchs_error_and_counts_as_none():
    analysis = analyse(studies.pipes())

    def perverse(easing):
        return np.array([0.0 if easing.any() else 1.0]), easing.sum()

    (easing,) = price_limits(analysis.problem, perverse, analysis.margins, 1, set())
    assert easing.eased == easing.tightened == ({"pipes": 4}, 0)


def test_the_remedy_eases_only_the_limit_at_fault_and_by_about_what_it_lacks():
    analysis = analyse(studies.infeasible())
    ((bound, step),) = analysis.remedy.steps
    assert bound.output == "warmth"
    assert 1.95 <= step <= 3.2
    # Few runs lie near a size of 20, so the decision keeps a margin for the model's doubt.
    assert 22 - step <= analysis.remedy.x["size"] <= 23 - step
    assert analysis.margins[0].broken[COLD > 8.1].all()
    assert not analysis.margins[0].broken[COLD < 7.9].any()
    with pytest.raises(NothingToShow, match="No plan is known"):
        _ = analysis.flexibility


def test_the_remedy_leaves_the_scenarios_that_the_reliability_waives():
    assert analyse(studies.pipes(3)).remedy.steps[0][1] == 2
    assert analyse(studies.pipes(3, 0.75)).remedy.steps[0][1] == 1
