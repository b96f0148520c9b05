import json
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from bench import speed
from bench.harness.compiling import Compiling
from bench.speed import __main__ as command
from bench.speed import clocks, libraries, work


def store(folder, part, figures, platform="cpu"):
    stored = {"part": part, "machine": f"a {platform}", "figures": figures}
    (folder / f"speed-{part}-{platform}.json").write_text(json.dumps(stored))


def fits(seconds, reached):
    return {size: {"seconds": seconds, "reached": reached} for size in ("32", "128", "512")}


def test_a_fit_is_held_to_the_fastest_peer_in_time_and_to_the_best_in_likelihood(tmp_path):
    peers = {"slow": fits(9, [-5, -9]), "fast": fits(1, [-9, -5]), "untimed": fits(None, [-9, -9])}
    ours = {"ovsjax": fits(0.1, [-5.4, -3]), "hasty": fits(0.05, [-5.6, -5])}
    store(tmp_path, "fit", {"ours": ours, "peers": peers})
    lines = [line.split("|") for line in speed.section(tmp_path).splitlines() if "| 128 " in line]
    cells = {line[2].strip(): (line[4].strip(), line[6].strip()) for line in lines}
    assert cells["ovsjax"] == ("10.0 x", "2 of 2")
    assert cells["hasty"] == ("20.0 x", "1 of 2")
    assert cells["untimed"] == ("", "0 of 2")


def test_a_clock_counts_outermost_calls_under_its_parent_once(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clocks, "time", SimpleNamespace(perf_counter=lambda: now[0]))

    class Work:
        def inner(self, depth):
            now[0] += 1
            return depth and self.inner(depth - 1)

        def outer(self):
            now[0] += 10
            self.inner(1)

    compiling = Compiling()
    with (
        clocks.Clock(compiling).on(Work, "outer") as outer,
        clocks.Clock(compiling, outer).on(Work, "inner") as inner,
    ):
        Work().outer()
        Work().inner(5)
    assert (outer.seconds, inner.seconds) == (12, 2)
    assert (outer.calls, inner.calls) == (1, 1)


def test_the_page_says_whether_an_accelerator_was_measured(tmp_path):
    store(tmp_path, "soak", {"seconds": 3})
    assert "No GPU or TPU figure" in speed.section(tmp_path)
    store(tmp_path, "soak", {"seconds": None}, "gpu")
    page = speed.section(tmp_path)
    assert "No GPU or TPU figure" not in page
    assert "hung for 180 s" in page


def test_compiling_is_counted_once_for_each_shape():
    double = jax.jit(lambda values: 2 * values)
    with Compiling.watch() as compiling:
        for size in (1, 1, 2):
            double(np.ones(size))
    double(np.ones(3))
    assert compiling.count == 2
    assert compiling.seconds > 0


def test_the_judge_of_fits_agrees_with_the_likelihood_that_ovsjax_reports():
    data = work.sample(16)
    with jax.enable_x64(True):
        fit = libraries.load(libraries.OURS).whole_fit(data)
    judged = work.log_likelihood(data, np.asarray(fit.params.length_scales))
    assert judged == pytest.approx(float(fit.log_likelihood), abs=1e-4)


def test_an_unknown_part_is_refused(capsys):
    with pytest.raises(SystemExit):
        command.main(["fits"])
    assert "no part 'fits'" in capsys.readouterr().err


def test_a_part_is_measured_again_only_at_another_commit(tmp_path, monkeypatch):
    measured, at = [], ["abc1234"]
    monkeypatch.setattr(command, "isolated", lambda _: ("cpu", "a machine"))
    monkeypatch.setattr(command, "commit", lambda: at[-1])
    monkeypatch.setattr(
        speed.part("soak"), "measure", lambda: measured.append(at[-1]) or {"seconds": 3}
    )
    for commit in ("abc1234", "abc1234", "def5678+", "def5678+"):
        at.append(commit)
        command.main(["soak", "--out", str(tmp_path)])
    assert measured == ["abc1234", "def5678+", "def5678+"]
