"""The commands that run a simulator."""

import argparse

import ovsjax
from ovsjax import display
from ovsjax.cli.arguments import (
    Commands,
    add_budget,
    add_command,
    add_execution,
    add_progress,
    count,
)
from ovsjax.cli.cache import keep_compiled_code
from ovsjax.cli.output import Listing, Reply
from ovsjax.cli.studies import execution, open_study, started_study, study_options
from ovsjax.studyfile import StudyFile

_RESUME = "Finished runs are in the store. Give the same command again to go on."


def add_commands(commands: Commands) -> None:
    """Add ``example``, ``run`` and ``validate``."""
    parser = add_command(
        commands, example, study=False, resume="An example keeps no runs; a study of `new` does."
    )
    parser.add_argument("name", metavar="NAME", help="supply-chain, supply-chain-6 or linear")
    parser.add_argument(
        "--budget", type=count, default=200, metavar="N", help="runs (default: 200)"
    )
    parser.add_argument("--method", metavar="M", help="pooled (the default) or global-local")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="(default: 0)")
    parser.add_argument("--sd", type=float, help="standard deviation of demand (default: 20)")
    add_progress(parser)

    parser = add_command(commands, run, resume=_RESUME)
    add_budget(parser)
    add_execution(parser)

    parser = add_command(commands, validate, resume=_RESUME)
    parser.add_argument("--runs", type=count, default=100, metavar="N", help="(default: 100)")
    parser.add_argument("--seed", type=int, default=1, metavar="S", help="(default: 1)")
    parser.add_argument(
        "--replications", type=count, metavar="N", help="the fewest runs in each scenario"
    )
    add_execution(parser)


def example(arguments: argparse.Namespace) -> Reply:
    """Solve a built-in problem.

    It needs no files, and compares the answer with the problem's exact optimum.
    """
    chosen = ovsjax.catalog.load(arguments.name, sd=arguments.sd)
    keep_compiled_code()
    result = ovsjax.minimize(
        chosen.problem,
        chosen.simulate,
        budget=arguments.budget,
        seed=arguments.seed,
        progress=arguments.progress,
        **({"method": arguments.method} if arguments.method else {}),
    )
    best, cost, regret = chosen.solve(), chosen.objective(result.x), chosen.regret(result.x)
    truth = [
        ("optimum", f"{display.figure(chosen.optimum)} at {display.decision(best)}"),
        ("x found", f"{display.figure(cost)}, which is {regret:.2f} % above it"),
    ]
    return Reply(
        result.summary() | {"optimum": {"x": best, "cost": chosen.optimum}, "regret": regret},
        f"{result}\n{Listing('Exact solution', truth)}",
    )


def run(arguments: argparse.Namespace) -> Reply:
    """Run a study, or go on with it.

    Every run is kept in the store as it finishes, so it is safe to stop at any moment.
    A larger budget extends a finished study.
    """
    file = StudyFile(arguments.study)
    if (file.budget if arguments.budget is None else arguments.budget) == 0:
        result = open_study(file, 0).result()  # The study needs no simulator.
        return Reply(result.summary(), str(result))
    simulate = file.simulator(remote=bool(arguments.scheduler or file.scheduler))
    options = study_options(file, arguments.budget)
    optimize = ovsjax.maximize if file.maximize else ovsjax.minimize
    with execution(file, arguments) as where:
        result = optimize(file.problem, simulate, **options, **where)
    return Reply(result.summary(), str(result))


def validate(arguments: argparse.Namespace) -> Reply:
    """Try the answer on fresh scenarios.

    Runs the simulator with the recommended x and policy, for a cost and an interval that do
    not rest on the model. These runs are outside the budget, and are kept in the store too.
    """
    file = StudyFile(arguments.study)
    simulate = file.simulator(remote=bool(arguments.scheduler or file.scheduler))
    result = started_study(file).result()
    options = {name: getattr(arguments, name) for name in ("runs", "seed", "replications")}
    with execution(file, arguments) as where:
        check = ovsjax.validate(file.problem, simulate, result, **options, **where)
    reply = Reply(check.summary() | {"stop_reason": result.stop_reason}, str(check))
    return reply.about(result.summary())
