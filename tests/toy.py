"""Small problems for the tests of the shell. Worker processes import this, so it has no JAX."""

import time

import psutil

import ovsjax as ovs

CHEAP = "random-saa"
DEMANDS = [2.0, 3.5, 4.0, 5.5, 6.0, 7.25, 8.0, 9.5]


def problem(**changes):
    definition = {
        "first": {"stock": ovs.Integer(0, 12)},
        "second": {"rush": ovs.Real(0, 10)},
        "scenarios": ovs.Table({"demand": DEMANDS}),
        "first_cost": lambda x: 1.0 * x["stock"],
    }
    return ovs.Problem(**(definition | changes))


def simulate(x, y, xi):
    return 0.5 * y["rush"] + 0.3 * (xi["demand"] - x["stock"] - y["rush"]) ** 2


def bowl(x, y, xi):
    """With the first-stage cost of `problem`, the optimum is 1 at a stock of 7."""
    return 1 + (x["stock"] - 7) ** 2 - x["stock"] + 0.1 * (y["rush"] - xi["demand"]) ** 2


def minimize(simulator=simulate, **options):
    return ovs.minimize(problem(), simulator, **({"budget": 40, "method": CHEAP} | options))


def study(**options):
    return ovs.Study(problem(), **({"budget": 40, "method": CHEAP} | options))


def pumps(price=2.0, least=0.0, **changes):
    """A finite problem with outputs and a limit. Its 18 runs give the exact answer."""
    definition = {
        "first": {"pipes": ovs.Integer(1, 3)},
        "second": {"pumps": ovs.Integer(0, 1)},
        "scenarios": ovs.Table({"demand": [1, 2, 3]}),
        "first_cost": lambda x: 5.0 * x["pipes"],
        "outputs": ["energy"],
        "second_cost": lambda x, y, xi, out: price * out["energy"],
        "limits": {"spare": (least, None)},
    }
    return ovs.Problem(**(definition | changes))


def network(x, y, xi):
    spare = x["pipes"] + y["pumps"] - xi["demand"]
    return {"energy": 3.0 * y["pumps"], "spare": spare, "solver": "newton"}


def metered(price=1.0, name="energy", **changes):
    """`problem`, with its cost derived from an output."""
    return problem(outputs=[name], second_cost=lambda x, y, xi, out: price * out[name], **changes)


def meter(x, y, xi):
    return {"energy": simulate(x, y, xi), "steps": 7}


def solve(problem, simulator, **options):
    return ovs.minimize(problem, simulator, **({"budget": 40, "method": CHEAP} | options))


def never(x, y, xi):
    """For a study that must make no run. No study takes this exception for a failed run."""
    raise KeyboardInterrupt("a run was made")


class Counted:
    """A simulator that keeps its calls, and raises ``error`` at call number ``at``."""

    def __init__(self, simulator=simulate, at=None, error=KeyboardInterrupt):
        self.simulator, self.at, self.error, self.calls = simulator, at, error, []

    def __call__(self, x, y, xi):
        self.calls.append((x, y, xi))
        if len(self.calls) == self.at:
            raise self.error
        return self.simulator(x, y, xi)


def is_first(flag):
    """True for one caller only, in whichever process."""
    try:
        flag.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
