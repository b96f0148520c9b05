import dataclasses
import gc
import io
import weakref

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import ovsjax as ovs
from ovsjax import report
from ovsjax.analysis.outcomes import Outcomes
from ovsjax.analysis.parts import analyse
from tests.analysis import studies

FIGURES = [name for name in report.__all__ if name.endswith("_figure")]


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_data()


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_with_odd_names_draws_and_leaves_matplotlib_as_it_was(name, awkward):
    result = studies.pipes() if name in ("limits_figure", "curves_figure") else awkward
    before = dict(matplotlib.rcParams.copy())
    getattr(report, name)(result).savefig(io.BytesIO(), format="png", dpi=30)
    assert not pyplot.get_fignums()
    assert dict(matplotlib.rcParams.copy()) == before


def test_the_profile_follows_the_true_objective_and_stops_where_x_is_infeasible(pooled):
    axes = report.objective_figure(pooled).axes[0]
    size, objective = line(axes, "model")
    np.testing.assert_array_equal(np.isnan(objective), size + pooled.x["tables"] > 11)
    near = abs(size - 6) <= 2
    np.testing.assert_allclose(objective[near], 100 + (size[near] - 6) ** 2, atol=1.5)
    assert len(line(axes, "runs")[0]) == 60


def test_fixing_y_loses_the_variance_that_it_could_have_followed(pooled):
    for_mean, fixed = analyse(pooled).flexibility
    assert for_mean.loss == pytest.approx(0, abs=0.5)
    assert fixed.loss == pytest.approx(3, abs=0.75)
    assert fixed.y["staff"] == pytest.approx(5, abs=0.5)


def test_chance_failures_do_not_turn_the_fixed_plan_from_the_best_x(awkward):
    fixed = analyse(awkward).flexibility.fixed_y
    assert fixed.x == awkward.x
    assert fixed.loss < 5


def test_progress_ends_at_the_answer(pooled):
    estimate, size, _ = report.progress_figure(pooled).axes
    assert np.ravel(line(estimate, "recommended")).tolist() == [60, pooled.policy_cost]
    assert np.ravel(line(size, "recommended")).tolist() == [60, pooled.x["size"]]


def test_the_policy_figure_shows_the_policy(pooled):
    crowd, staff = report.policy_figure(pooled).axes[0].collections[0].get_offsets()[0]
    assert staff == pytest.approx(pooled.policy({"crowd": crowd})["staff"], abs=0.01)


def test_a_feature_whose_effect_rises_and_falls_still_leads():
    rng = np.random.default_rng(0)
    table = ovs.Table({"idle": rng.random(200), "hour": np.linspace(-1, 1, 200)})
    problem = ovs.Problem({"size": ovs.Integer(0, 1)}, {"rate": ovs.Real(0, 1)}, table)
    scenarios, weights = table.support()
    y = scenarios.columns["hour"][:, None] ** 2
    outcomes = Outcomes(problem, scenarios, weights, y, np.zeros(200), 0.0)
    assert outcomes.leading_features(1) == ["hour"]


def test_profits_keep_their_sign_and_the_worst_are_the_lowest(awkward):
    outcomes = analyse(awkward).outcomes
    good, bad = outcomes.cost[outcomes.rows_at([0.01, 0.99])]
    assert (good, bad) == pytest.approx((250, 60), abs=10)
    assert np.nanmax(analyse(awkward).profiles[0].objective) == pytest.approx(
        awkward.cost, rel=0.05
    )


def test_a_figure_that_does_not_exist_says_why(exact):
    with pytest.raises(ovs.OvsError, match="rests on no model"):
        report.diagnostics_figure(exact)
    with pytest.raises(ovs.OvsError, match="has no limits"):
        report.limits_figure(exact)
    with pytest.raises(ovs.OvsError, match="no Vector, no profile and no list output"):
        report.curves_figure(exact)


def test_the_margins_are_drawn_tightest_first_and_as_wide_as_they_are_likely():
    (axes,) = report.limits_figure(studies.pipes(reliability=0.75)).axes
    shares, margins = line(axes, "margin")
    assert shares.tolist() == [0, 25, 50, 75, 100]
    assert margins[:-1].tolist() == [-1, 0, 0, 1]
    assert line(axes, "reserve")[1][:-1].tolist() == [-1, 0, 1, 2]
    assert "broken" in axes.get_legend_handles_labels()[1]


def test_the_profile_marks_the_decisions_that_break_the_limits():
    (axes,) = report.objective_figure(studies.pipes()).axes
    assert np.array(line(axes, "exact")).tolist() == [[1, 2, 3, 4], [6.5, 11, 15.5, 20]]
    assert line(axes, "breaks limits")[0].tolist() == [1, 2]
    size, _ = line(report.objective_figure(studies.limited()).axes[0], "breaks limits")
    assert 9.5 < size.max() < 10


def test_a_profile_its_schedule_and_their_output_are_curves_of_the_same_day():
    load, output, surplus = report.curves_figure(studies.schedule()).axes
    assert [a.get_ylabel() for a in (load, output, surplus)] == ["load", "output", "surplus"]
    for day in ("very good", "middling", "very bad"):
        steps, demand = line(load, day)
        assert steps.tolist() == list(range(studies.STEPS + 1))
        assert demand[:-1].tolist() in studies.LOADS.tolist()
        scenario, result = {"load": demand[:-1].tolist()}, studies.schedule()
        planned, expected = result.policy(scenario)["output"], result.predict(scenario)["surplus"]
        np.testing.assert_allclose(line(output, day)[1][:-1], planned, atol=1e-3)
        np.testing.assert_allclose(line(surplus, day)[1][:-1], expected[0], atol=1e-3)
    assert not line(surplus, "limit")[1].any()


def test_the_tail_of_a_cvar_starts_at_its_best_outcome():
    axes = report.distribution_figure(studies.pipes(0, 0.75, True, ovs.CVaR(0.5))).axes[0]
    assert line(axes, "start of the CVaR's tail")[0][0] == -12


@pytest.mark.parametrize("kind", ["pooled", "limited", "clinic", "schedule"])
def test_the_figures_agree_with_the_headline(kind):
    result = getattr(studies, kind)()
    analysis, (low, high) = analyse(result), result.policy_interval
    assert analysis.outcomes.mean == pytest.approx(result.policy_cost, abs=0.2 * (high - low))
    for profile in analysis.profiles:
        own = np.abs(profile.positions - analysis.x[profile.columns].mean()).argmin()
        assert profile.objective[own] == pytest.approx(result.policy_cost, rel=2e-3)


def test_a_figure_shows_itself_in_a_notebook_that_has_not_loaded_pyplot(exact):
    assert report.distribution_figure(exact)._repr_png_().startswith(b"\x89PNG")


def test_only_a_result_is_taken(pooled):
    with pytest.raises(ovs.OvsError, match="not dict"):
        report.policy_figure(pooled.summary())


def test_the_analysis_is_made_once_and_goes_with_its_result(tiny):
    result = dataclasses.replace(tiny)
    assert analyse(result).outcomes is analyse(result).outcomes
    analysis = weakref.ref(analyse(result))
    del result
    gc.collect()
    assert analysis() is None
