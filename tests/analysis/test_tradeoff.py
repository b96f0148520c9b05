"""`tradeoff`, exactly on a small problem and on a model against the known curve."""

import functools
import json

import numpy as np
import pytest

import ovsjax as ovs
from tests.analysis import studies
from tests.analysis.studies import MARKUP, NO_MODEL
from tests.driving import SEED


def no_run(x, y, xi):
    raise KeyboardInterrupt("a run was made")


def pipes_curve(levels=(1, -1, 3), output=MARKUP, problem=None, simulate=studies.pump, **options):
    problem = problem or studies.pipework()
    return ovs.tradeoff(problem, simulate, output, levels, budget=32, method=NO_MODEL, **options)


@pytest.mark.parametrize("maximize", [False, True])
def test_each_level_has_the_answer_of_a_study_of_its_own(maximize):
    curve = pipes_curve(problem=studies.pipework(maximize=maximize), maximize=maximize)
    assert list(curve) == [1, -1, 3]
    for level, result in curve.items():
        own = studies.pipes(level, maximize=maximize)
        assert (result.x, result.cost, result.feasible) == (own.x, own.cost, own.feasible)
    assert ovs.validate(curve.problems[1], studies.pump, curve[1]).reliability == 1


def test_a_level_that_nothing_meets_is_marked_in_every_view():
    curve = pipes_curve()
    assert ["NOT MET" in line for line in str(curve).splitlines()[-3:]] == [False, False, True]
    assert "NOT MET" in curve._repr_html_()
    assert "<script>" not in curve._repr_html_()
    frame = curve.to_frame()
    assert frame["feasible"].tolist() == [True, True, False]
    assert frame[["level", "cost", "x.pipes"]].values[:2].tolist() == [[1, 20.5, 4], [-1, 10.5, 2]]
    assert json.loads(json.dumps(curve.summary()))["levels"][2]["at_fault"] == [MARKUP]
    axes = curve.figure().axes[0]
    assert np.array(axes.lines[0].get_data(), float).tolist() == [[-1, 1], [10.5, 20.5]]
    assert [list(m.get_xdata()) for m in axes.lines if m.get_label() == "not met"] == [[3, 3]]
    assert pipes_curve([7]).figure().axes


def test_a_limit_on_a_mean_stays_one():
    problem = studies.pipework(limits={MARKUP: ovs.Limit(low=0, mean_over="scenarios")})
    curve = pipes_curve([-0.25, 0.5], problem=problem)
    assert [result.cost for result in curve.values()] == [10.5, 12]


def test_the_end_is_named_if_there_are_two_or_none():
    both = studies.pipework(limits={MARKUP: (-1, 5)})
    with pytest.raises(ovs.OvsError, match="two ends"):
        pipes_curve(problem=both, simulate=no_run)
    with pytest.raises(ovs.OvsError, match="beyond the other end"):
        pipes_curve([-2], problem=both, simulate=no_run, end="high")
    assert pipes_curve([1], problem=both, end="low")[1].x == {"pipes": 4}
    assert pipes_curve([0], "cost", end="high")[0].x == {"pipes": 4}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"output": "log"}, "not a modelled output"),
        ({"output": "cost"}, "no end"),
        ({"end": "top"}, "'low' or 'high'"),
        ({"levels": []}, "empty"),
        ({"levels": 3}, "list of numbers"),
        ({"levels": [1, np.nan]}, "finite number"),
    ],
)
def test_bad_input_is_refused_before_any_run_or_file(options, cause, tmp_path):
    with pytest.raises(ovs.OvsError, match=cause):
        pipes_curve(simulate=no_run, store=tmp_path / "study.db", **options)
    assert not list(tmp_path.iterdir())


def test_the_store_of_a_finished_study_gives_the_curve_with_no_run_and_keeps_its_answer(tmp_path):
    store, problem = tmp_path / "study.db", studies.pipework()
    ovs.minimize(problem, studies.pump, budget=32, method=NO_MODEL, store=store)
    assert pipes_curve(simulate=no_run, store=store)[1].x == {"pipes": 4}
    assert ovs.load(store, problem).x == {"pipes": 3}


def test_one_study_aims_at_every_level_and_finds_the_true_curve(tmp_path):
    options = {"budget": 36, "seed": SEED, "store": tmp_path / "study.db"}
    options["method"] = ovs.Pooled(initial=18, batch_share=0.12)
    trace = functools.partial(ovs.tradeoff, studies.heater(), output="warmth", levels=[0, 6, 14])
    curve = trace(studies.heat, **options)
    for level in (0, 6):
        assert curve[level].x["size"] == pytest.approx(10 + level, abs=0.4)
        assert curve[level].policy_cost == pytest.approx(12.75 + 1.5 * level, rel=0.03)
        assert any(abs(run.x["size"] - 10 - level) < 1 for run in curve[0].runs[18:])
    assert not curve[14].feasible
    assert len(curve[0].runs) == 36
    assert trace(no_run, **options)[6].x == pytest.approx(curve[6].x)
