"""The report's figures, each from a `Result`. None makes a run or touches pyplot's state."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ovsjax.analysis.parts import Analysis, analyse
from ovsjax.analysis.subject import Subject
from ovsjax.report import canvas, curves, limits, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def objective_figure(result: Subject) -> "Figure":
    """Draw the objective against each first-stage variable, with the others as recommended.

    Each panel has the model's band and the runs, and marks where the limits cannot be kept.

    Args:
        result: The `Result` of a study.

    Returns:
        A Matplotlib figure, with a panel for each of up to twelve variables.

    Raises:
        OvsError: If Matplotlib is missing, or the answer is not exact and fewer than ten runs have
            succeeded.

    Example:
        >>> import ovsjax as ovs
        >>> from ovsjax import report
        >>> x, y = {"stock": ovs.Integer(0, 2)}, {"buy": ovs.Integer(0, 2)}
        >>> problem = ovs.Problem(x, y, ovs.Table({"demand": [1, 2]}))
        >>> result = ovs.minimize(problem, lambda x, y, xi: abs(y["buy"] - xi["demand"]), budget=18)
        >>> [axes.get_xlabel() for axes in report.objective_figure(result).axes]
        ['stock']
    """
    return _figure(panels.objective, result)


def progress_figure(result: Subject) -> "Figure":
    """Draw the best decision, and its estimated objective, against the runs spent.

    Args:
        result: The `Result` of a study.

    Returns:
        A Matplotlib figure: the objective, then up to five variables that moved the most.

    Raises:
        OvsError: If Matplotlib is missing, or the study had no earlier answer.

    Example:
        >>> import ovsjax as ovs
        >>> from ovsjax import report
        >>> example = ovs.catalog.supply_chain()
        >>> result = ovs.minimize(example.problem, example.simulate, budget=40)
        >>> report.progress_figure(result).axes[0].get_xlabel()
        'Runs spent'
    """
    return _figure(panels.progress, result)


def policy_figure(result: Subject) -> "Figure":
    """Draw what the policy does: each ``y`` against the features that explain most of it.

    A `Vector` is drawn as curves over its steps.

    Args:
        result: The `Result` of a study.

    Returns:
        A Matplotlib figure, with one or two panels for each second-stage variable.

    Raises:
        OvsError: If Matplotlib is missing, or there is no ``y``, or no feature and no vector.

    Example:
        >>> import ovsjax as ovs
        >>> from ovsjax import report
        >>> x, y = {"stock": ovs.Integer(0, 2)}, {"buy": ovs.Integer(0, 2)}
        >>> problem = ovs.Problem(x, y, ovs.Table({"demand": [1, 2]}))
        >>> result = ovs.minimize(problem, lambda x, y, xi: abs(y["buy"] - xi["demand"]), budget=18)
        >>> axes = report.policy_figure(result).axes[0]
        >>> axes.get_xlabel(), axes.get_ylabel()
        ('demand', 'buy')
    """
    return _figure(panels.policy, result)


def distribution_figure(result: Subject) -> "Figure":
    """Draw how the total cost, or profit, of the decision and its policy varies over scenarios.

    Args:
        result: The `Result` of a study.

    Returns:
        A Matplotlib figure with two panels: the shares of scenarios, and the chance of doing worse.

    Raises:
        OvsError: If Matplotlib is missing.

    Example:
        >>> import ovsjax as ovs
        >>> from ovsjax import report
        >>> x, y = {"stock": ovs.Integer(0, 2)}, {"buy": ovs.Integer(0, 2)}
        >>> problem = ovs.Problem(x, y, ovs.Table({"demand": [1, 2]}))
        >>> result = ovs.minimize(problem, lambda x, y, xi: abs(y["buy"] - xi["demand"]), budget=18)
        >>> report.distribution_figure(result).axes[0].get_xlabel()
        'Total cost'
    """
    return _figure(panels.distribution, result)


def diagnostics_figure(result: Subject) -> "Figure":
    """Draw how well the model predicts each run when that run is left out.

    Args:
        result: The `Result` of a study.

    Returns:
        A Matplotlib figure with two panels: runs against predictions, and standardised residuals.

    Raises:
        OvsError: If Matplotlib is missing, or the answer rests on no model.

    Example:
        >>> import ovsjax as ovs
        >>> from ovsjax import report
        >>> example = ovs.catalog.supply_chain()
        >>> result = ovs.minimize(example.problem, example.simulate, budget=40)
        >>> report.diagnostics_figure(result).axes[1].get_ylabel()
        'Error, in standard deviations'
    """
    return _figure(panels.diagnostics, result)


def limits_figure(result: Subject) -> "Figure":
    """Draw the margin that the policy leaves to each limit, over the scenarios.

    Args:
        result: The `Result` of a study.

    Returns:
        A Matplotlib figure, with a panel for each of the twelve tightest ends of limits.

    Raises:
        OvsError: If Matplotlib is missing, or no limit holds in each scenario.

    Example:
        >>> import ovsjax as ovs
        >>> from ovsjax import report
        >>> x, y = {"stock": ovs.Integer(0, 2)}, {"buy": ovs.Integer(0, 2)}
        >>> problem = ovs.Problem(x, y, ovs.Table({"demand": [1, 2]}), limits={"left": (0, None)})
        >>> def simulate(x, y, xi):
        ...     return {"cost": y["buy"], "left": x["stock"] + y["buy"] - xi["demand"]}
        >>> result = ovs.minimize(problem, simulate, budget=18)
        >>> report.limits_figure(result).axes[0].get_ylabel()
        'Margin to\\nleft ≥ 0'
    """
    return _figure(limits.margins, result)


def curves_figure(result: Subject) -> "Figure":
    """Draw each `Vector`, each profile of the scenarios and each list output over its steps.

    What depends on the scenario is drawn in a very good, a middling and a very bad one.

    Args:
        result: The `Result` of a study.

    Returns:
        A Matplotlib figure: the vectors of ``x``, the profiles, those of ``y``, and the outputs.

    Raises:
        OvsError: If Matplotlib is missing, or the study has nothing of the kind.

    Example:
        >>> import ovsjax as ovs
        >>> from ovsjax import report
        >>> x, y = {"pumps": ovs.Integer(1, 2)}, {"on": ovs.Vector(ovs.Integer(0, 1), 2)}
        >>> problem = ovs.Problem(x, y, ovs.Table({"load": [[1, 0], [0, 1]]}))
        >>> result = ovs.minimize(problem, lambda x, y, xi: sum(y["on"]), budget=16)
        >>> [axes.get_ylabel() for axes in report.curves_figure(result).axes]
        ['load', 'on']
    """
    return _figure(curves.everything, result)


def _figure(plan: Callable[[Analysis], list[canvas.Panel]], result: Subject) -> "Figure":
    canvas.require_matplotlib()  # before the seconds that the analysis takes
    return canvas.compose(plan(analyse(result)))
