import base64
import functools
import re
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.report import wording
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


ONE_NUMBER = ["pooled", "global_local", "awkward", "exact", "tiny", "wide"]


@pytest.mark.parametrize("kind", [*ONE_NUMBER, "limited", "infeasible", "pipes", "schedule"])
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
    always = {"answer", "policy", "distribution", "objective", "flexibility", "diagnostics"}
    for section in always | {attrs["id"] for tag, attrs in page.tags if tag == "section"}:
        assert not {"nan", "inf", "None"} & set(page[section].replace(".", " ").split())
        assert not re.search(r"[a-z]\.[A-Z]", page[section]), "two sentences run together"


def test_the_answer_comes_first_in_plain_words(pooled, page_of):
    words = page_of(pooled)["answer"]
    low, high = pooled.interval
    cost, start, end = (wording.amount(v, (high - low) / 2) for v in (pooled.cost, low, high))
    assert f"Expected cost {cost} 95 % interval: {start} to {end}" in words
    assert "60 runs of the simulator; none failed" in words
    assert "stopped because the budget is spent" in words
    rivals = pooled.recommendation.runners_up
    assert words.count("Yes, it is worse") == sum(rival.clearly_worse for rival in rivals)
    assert words.count("No, too close") == sum(not rival.clearly_worse for rival in rivals)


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
    assert "mean scenario Not feasible" in page["flexibility"]
    assert "in advance 2 more cost It would choose size = 3" in page["flexibility"]
    assert "rests on no model" in page["diagnostics"]


def test_the_page_says_when_its_model_is_not_the_methods(pooled, global_local, page_of):
    assert "fitted for this report" in page_of(global_local)["diagnostics"]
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


def test_a_noisy_profit_under_risk_has_its_limit_priced_and_its_validation_beside_it(page_of):
    result = studies.validated(studies.noisy(), studies.heat_noisily, runs=20)
    page, check = page_of(result), result.validation
    shares = (wording.reliability(s) for s in (result.reliability, check["reliability"]))
    assert (
        " ".join("Reliability; 80 % is required {} {} (".format(*shares).split()) in page["answer"]
    )
    assert "Measured Risk-adjusted profit" in page["answer"]
    assert f"{check['broken']['warmth']} of 20 runs" in page["limits"]
    assert "the extreme ones among them" in page["limits"]
    assert re.search(r"warmth ≥ 0 \S+ \S+ more profit the same \S+ less profit", page["easing"])


def test_another_method_with_a_cost_formula_shows_the_output_under_its_policy(
    global_local, page_of
):
    mean = float(re.search(r"point hours \S+ (\S+)", page_of(global_local)["outputs"])[1])
    crowd = studies.CROWDS
    decisions = zip(global_local.policy({"crowd": crowd}), crowd, strict=True)
    true = np.mean([studies.stall_cost(global_local.x, y, {"crowd": c}) for y, c in decisions])
    assert mean == pytest.approx(true / 2, rel=0.1, abs=0.1)


def test_an_infeasible_study_says_so_first_and_recommends_nothing(page_of):
    page = page_of(studies.infeasible())
    assert " ".join(page._words[None]).startswith("No feasible decision")
    assert page["answer"].startswith(
        "Study report No decision is known to be feasible The limit on warmth is broken too often."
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
