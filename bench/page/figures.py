"""The paper's Figure 1."""

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from bench.harness.records import Records
from bench.paper import layout


def sample_paths(records: Records) -> Figure | None:
    """The true objective of Algorithm 1's best x as a study goes on, if any path is stored."""
    longest = {
        row["seed"]: row
        for budget in layout.BUDGETS
        for row in records.cell(
            layout.FIGURE_PROBLEM, layout.ALGORITHM_1.name, budget, layout.FIGURE_SEEDS
        )
        if "path" in row
    }
    if not longest:
        return None
    figure = Figure(figsize=(7.5, 4), dpi=110, layout="constrained")
    axes = figure.subplots()
    for row in longest.values():
        axes.step(*zip(*row["path"], strict=True), where="post", lw=1.2, alpha=0.8)
    axes.axhline(row["optimum"], color="black", ls="--", lw=1, label="optimum")
    axes.set(xlabel="Runs", ylabel="G of the best x so far", xlim=(0, None), yscale="log")
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.yaxis.set_minor_formatter(FormatStrFormatter("%g"))
    axes.set_title("Algorithm 1 on the supply chain, SD 20: one line a study")
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure
