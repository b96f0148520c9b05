import base64
import dataclasses
import functools
import re
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import ovsjax as ovs
from ovsjax import report
from ovsjax.analysis.parts import analyse
from ovsjax.driver.recommendation import Milestone
from ovsjax.report import wording
from ovsjax.rules.formats import text
from tests.analysis import studies
from tests.analysis.studies import MARKUP


class Page(HTMLParser):
    """The tags of a report, and the words of each section."""

    def __init__(self, source):
        super().__init__()
        self.tags, self._words, self._section = [], {}, None
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "section":
            self._section = dict(attrs)["id"]

    def handle_data(self, data):
        self._words.setdefault(self._section, []).extend(data.split())

    def __getitem__(self, section):
        return " ".join(self._words[section])

    def images(self):
        sources = [attrs["src"].partition(",") for tag, attrs in self.tags if tag == "img"]
        assert {head for head, _, _ in sources} == {"data:image/svg+xml;base64"}
        return [ElementTree.fromstring(base64.b64decode(data)) for _, _, data in sources]


@pytest.fixture(scope="module")
def page_of(tmp_path_factory):
    @functools.cache
    def write(result):
        path = tmp_path_factory.mktemp("page") / "report.html"
        result.report(path)
        return Page(path.read_text(encoding="utf-8"))

    return write


ONE_NUMBER = ["pooled", "other_method", "awkward", "exact", "tiny", "one_stage"]


@pytest.mark.parametrize(
    "kind", [*ONE_NUMBER, "limited", "infeasible", "pipes", "schedule", "clinic"]
)
def test_a_page_is_whole_and_needs_no_network(kind, page_of):
    result = getattr(studies, kind)()
    page = page_of(result)
    assert page.images()
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "object"}
    targets = {f"#{attrs['id']}" for _, attrs in page.tags if "id" in attrs}
    assert {attrs["href"] for _, attrs in page.tags if "href" in attrs} <= targets
    assert ("#limits" in targets) == (kind not in ONE_NUMBER)
    for name in result.x:
        assert name in page["answer"]
    always = {
        "answer",
        "question",
        "importance",
        "distribution",
        "objective",
        "flexibility",
        "diagnostics",
    }
    for section in always | {attrs["id"] for tag, attrs in page.tags if tag == "section"}:
        assert not {"nan", "inf", "None"} & set(page[section].replace(".", " ").split())
        assert not re.search(r"[a-z]\.[A-Z]", page[section]), "two sentences run together"


def test_the_answer_comes_first_in_plain_words(pooled, page_of):
    words = page_of(pooled)["answer"]
    low, high = pooled.policy_interval
    cost, start, end = (
        wording.amount(v, (high - low) / 2) for v in (pooled.policy_cost, low, high)
    )
    assert f"Expected cost {cost} 95 % interval: {start} to {end}" in words
    assert "60 runs of the simulator; none failed" in words
    assert "stopped because the budget is spent" in words
    assert re.match(r"Study report · \d{4}-\d\d-\d\d The recommended decision", words)


def test_the_runners_up_are_the_true_ones(pooled, page_of):
    rivals = analyse(pooled).rivals
    assert {rival.x["size"] for rival in rivals[:2]} == {5.5, 6.5}
    for rival in rivals:
        assert rival.loss == pytest.approx(
            studies.stall_cost(rival.x, {"staff": 0}, {"crowd": 0}), abs=0.2
        )
    assert page_of(pooled)["rivals"].count("Yes, it is worse") == sum(
        r.clearly_worse for r in rivals
    )


def test_a_page_has_its_title_its_units_its_saving_and_its_question(page_of):
    result = studies.clinic()
    page, first = page_of(result), 10 * result.x["rooms"]
    assert "Night <shift> The recommended decision" in page["answer"]
    split = re.search(
        r"(\S+) EUR/h 95 .* (\S+) in the first stage, and (\S+) in the", page["answer"]
    )
    assert [float(figure) for figure in split.groups()] == pytest.approx(
        [result.policy_cost, first, result.policy_cost - first], abs=0.6
    )
    baseline = re.search(r"Saving on the baseline .* rooms = 10, costs (\S+)\.", page["answer"])
    assert float(baseline[1]) == pytest.approx(112, abs=3)
    for phrase in ("10 * rooms", "12 * hours", "calls (per hour)", "day 8", "knows only forecast"):
        assert phrase in page["question"]
    for phrase in ("overall mean of hours ≤ 1.5", "expected wait ≤ 4 min"):
        assert phrase in page["limits"]
    assert "once the forecast is known" in page["policy"]
    assert "in 9 scenarios" in page["limits"]
    assert [axes.get_xlabel() for axes in report.policy_figure(result).axes] == ["forecast"]


def test_each_fidelity_has_its_runs_and_its_bias(page_of):
    result = studies.clinic()
    long, short = analyse(result).levels
    assert (long.runs + short.runs, long.spent + short.spent) == (
        len(result.runs),
        result.state.spent,
    )
    assert (long.bias, short.bias) == pytest.approx((0, 24), abs=4)
    assert short.correlation > 0.9
    assert f"short 0.25 {short.runs} 0" in page_of(result)["fidelities"]


def test_a_one_stage_page_has_no_policy_and_explains_its_weights(page_of):
    page = page_of(studies.one_stage())
    assert not {"policy", "rule"} & {attrs.get("id") for _, attrs in page.tags}
    assert "policy" not in page["answer"] + page["flexibility"] + page["distribution"]
    assert "5 in the first stage, and 1 from the simulator" in page["answer"]
    for phrase in (
        "PRICE * stock where PRICE = 2.5",
        "read as probabilities",
        "calm 1 75 % busy 3 25 %",
    ):
        assert phrase in page["question"]
    assert "stock = 1 6.5 +0.5 Yes" in page["rivals"]


def test_the_rule_is_the_results_own(page_of):
    result = studies.limited()
    words = page_of(result)["rule"]
    assert all(y in words for _, y, _ in text.cases(result.rule(quick=True).tree))


def test_an_answer_that_was_still_moving_has_a_warning(pooled, page_of):
    def with_leaders(*sizes):
        steps = [Milestone(runs, pooled.x | {"size": size}, 100.0) for runs, size in sizes]
        answer = dataclasses.replace(pooled.recommendation, trace=tuple(steps))
        return dataclasses.replace(pooled, recommendation=answer)

    moving = page_of(with_leaders((20, 6), (40, 3), (57, 6), (60, 6)))["answer"]
    assert "still moving at the end : after 40 runs, the best decision was size = 3." in moving
    assert analyse(with_leaders((20, 3), (44, 6.5), (50, 2), (52, 6), (60, 6))).late_leader is None


def test_a_comparison_is_kept_for_later_reports_under_the_same_prices(tmp_path, page_of):
    problem, store = studies.pipework(), tmp_path / "study.db"
    result = ovs.minimize(problem, studies.pump, budget=32, store=store, method=studies.NO_MODEL)
    plans = {"<b>today": ovs.Plan({"pipes": 4}, {"pumps": 0}), "new": result}
    ovs.compare(problem, studies.pump, plans | {"cheap": ovs.Plan({"pipes": 1}, {"pumps": 0})})
    for each in (result, ovs.load(store, problem)):
        words = page_of(each)["comparison"]
        assert "new is the best of those that keep the limits" in words
        assert "<b>today pipes = 4 20 4.5 kept" in words
        assert "cheap pipes = 1 5 -10.5 broken" in words
    assert ovs.load(store, studies.pipework(first_cost=lambda x: x["pipes"])).comparison is None


def test_an_unfinished_study_of_a_profit_under_risk_says_so(awkward, page_of):
    page = page_of(awkward)
    for phrase in ("not finished", "Risk-adjusted profit", "worst 20 %", "2 failed", "still out"):
        assert phrase in page["answer"]
    assert "mean scenario No loss found" in page["flexibility"]


def test_the_users_text_stays_text(awkward, page_of):
    page = page_of(awkward)
    assert "2 <img src=x> broke" in page["failures"]
    assert "$a_$ <b>" in page["answer"]
    assert not {"b", "i"} & {tag for tag, _ in page.tags}
    drawn = {text for image in page.images() for text in image.itertext()}
    assert {*awkward.x, *awkward.state.problem.second.names, "$a_$ <b>", "a&b"} <= drawn


def test_an_exact_answer_has_no_interval_and_no_model(exact, page_of):
    page = page_of(exact)
    assert "Expected cost 35 Exact" in page["answer"]
    assert "50 % likely 1 1 33 50 % likely 3 3 37" in page["policy"]
    assert "only those count here" in page["flexibility"]
    assert "mean scenario Not feasible" in page_of(studies.pipes())["flexibility"]
    assert "in advance 2 more cost It would choose size = 3" in page["flexibility"]
    assert "rests on no model" in page["diagnostics"]


def test_the_page_says_when_its_model_is_not_the_methods(pooled, other_method, page_of):
    assert "fitted for this report" in page_of(other_method)["diagnostics"]
    assert "fitted for this report" not in page_of(pooled)["diagnostics"]


def test_too_few_runs_give_a_reason_in_place_of_estimates(tiny, page_of):
    for section in ("objective", "flexibility"):
        assert "10 successful runs or more" in page_of(tiny)[section]


def test_each_limit_has_its_margin_its_hardest_scenarios_and_its_price(page_of):
    page = page_of(studies.pipes())
    assert "Reliability 100 % of scenarios meet every limit" in page["answer"]
    assert f"{MARKUP} ≥ 0 0 0 50 % none" in page["limits"]
    assert f"Reserve {MARKUP} ≥ 0 thu 4 0 0 0 none {MARKUP} ≥ 0 wed 3 0 0 0 1" in page["binding"]
    assert f"{MARKUP} ≥ 0 1 5 less cost pipes = 2 5 more cost pipes = 4" in page["easing"]
    assert "model estimate" not in page["limits"] + page["easing"]


def test_a_modelled_limit_is_tagged_and_one_with_room_costs_nothing(page_of):
    page = page_of(studies.limited())
    assert "model estimate" in page["limits"]
    assert "Reserve warmth ≥ 0 day 39 10 " in page["binding"]
    assert "noise" not in page["binding"]
    assert page["easing"].endswith("noise ≤ its formula 1 No change No change")


def test_under_maximize_an_easing_earns_profit(page_of):
    page = page_of(studies.pipes(0, 0.75, True, ovs.CVaR(0.5)))
    assert "5 more profit pipes = 1 5 less profit pipes = 3" in page["easing"]


def test_a_limit_over_scenarios_has_its_mean_and_the_measured_one(page_of):
    problem = studies.pipework(limits={MARKUP: ovs.Limit(low=-0.3, mean_over="scenarios")})
    result = ovs.minimize(problem, studies.pump, budget=32, method=studies.NO_MODEL)
    page = page_of(studies.validated(result, studies.pump))
    assert f"Mean of {MARKUP} -0.25 -0.25" in page["answer"]
    assert f"overall mean of {MARKUP} ≥ -0.3 -0.25 0.05 Yes" in page["limits"]


def test_an_infeasible_study_says_so_first_and_recommends_nothing(page_of):
    page = page_of(studies.infeasible())
    assert " ".join(page._words[None]).startswith("No feasible decision")
    assert (
        "No decision is known to be feasible The limit on warmth is broken" in page["answer"][:99]
    )
    for phrase in ("recommended", "Decide now", "Runners-up", "noise"):
        assert phrase not in page["answer"]
    hardest = re.search(r"Reserve warmth ≥ 12 day 39 10 (\S+) 12 (\S+) none", page["binding"])
    assert [float(figure) for figure in hardest.groups()] == pytest.approx([10, -2], abs=0.5)
    assert "Ease warmth ≥ 12 to warmth ≥ " in page["easing"]


def test_an_exact_study_is_sure_that_it_is_infeasible(page_of):
    page = page_of(studies.pipes(3))
    assert f"No decision is feasible The limit on {MARKUP} is broken" in page["answer"]
    assert f"to {MARKUP} ≥ 1 . The best decision is then pipes = 4" in page["easing"]


def test_the_names_and_text_of_outputs_stay_text(page_of):
    for result in (studies.pipes(3), studies.validated(studies.pipes(), studies.pump)):
        page = page_of(result)
        assert "log 32 <b>fine</b> (32)" in page["outputs"]
        assert "<i>mon" in page["policy"]
        assert not {"b", "i", "script"} & {tag for tag, _ in page.tags}
        assert any(MARKUP in text for image in page.images() for text in image.itertext())


def test_a_validation_that_contradicts_the_study_is_shown_beside_it_with_an_alarm(page_of):
    def worn(x, y, xi):
        return {"cost": 2 * y["pumps"] + 1, MARKUP: x["pipes"] - xi["demand"]}

    page = page_of(studies.validated(studies.pipes(), worn))
    assert "decision On the simulator, the policy breaks the limits too often." in page["answer"]
    assert "Expected cost 15.5 16.5 Reliability; 100 % is required 100 % 75 %" in page["answer"]
    assert "The measured cost is above the study's figure" in page["answer"]
    assert "1 of 4 runs" in page["limits"]
    assert "Checked on the simulator" not in page_of(studies.pipes())["answer"]


def test_a_later_report_finds_the_validation_in_the_store(tmp_path, page_of):
    def stall(x, y, xi):
        return 2 * y["staff"]

    problem, store = studies.exact().state.problem, tmp_path / "study.db"
    options = {"budget": 50, "store": store, "method": studies.NO_MODEL}
    ovs.validate(problem, stall, ovs.minimize(problem, stall, **options))
    words = page_of(ovs.minimize(problem, stall, **options))["answer"]
    assert "Measured Expected cost 35 35" in words
    assert "Reliability" not in words
    assert "Trust the measurement" not in words


def test_a_schedule_is_drawn_as_curves_and_summed_up_in_tables(page_of):
    page = page_of(studies.schedule())
    drawn = {attrs["alt"] for tag, attrs in page.tags if tag == "img"}
    assert {
        f"{name}, step by step" for name in ("load", "output", "surplus under the policy")
    } <= drawn
    assert ", mean 0." in page["policy"]
    assert "surplus ≥ 0, at step" in page["binding"]


def test_a_study_with_limits_and_three_runs_has_a_page(page_of):
    page = page_of(ovs.minimize(studies.heater(), studies.heat, budget=3))
    assert "warmth ≥ 0" in page["limits"]
    assert "10 successful runs or more" in page["easing"]


def test_a_path_that_cannot_be_written_is_named(tiny, tmp_path):
    with pytest.raises(ovs.OvsError, match=r"Cannot write .*nowhere"):
        tiny.report(tmp_path / "nowhere" / "report.html")


def test_without_matplotlib_the_extra_is_named(tiny, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ovs.OvsError, match=r"ovsjax\[report\]"):
        tiny.report(tmp_path / "report.html")
