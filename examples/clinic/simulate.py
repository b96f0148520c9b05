"""One day of a walk-in clinic, in SimPy. It reads a run as JSON, and prints the day's outputs.

It knows nothing of ovsjax, and could as well be written in another language.
"""

import json
import os
import random
import sys
from collections.abc import Generator
from typing import Any

import simpy

SHIFT = 360  # minutes; the day has two
TREATMENT, PATIENCE = 25, 45  # mean minutes

Process = Generator[simpy.Event, Any, None]


def simulate(y: dict[str, int], xi: dict[str, float], rng: random.Random) -> dict[str, float]:
    """The minutes that all patients ``waited``, and the share ``seen`` before they gave up."""
    clock = simpy.Environment()
    nurses = [y["early_nurses"], y["late_nurses"]]
    staff = simpy.PriorityResource(clock, capacity=max(nurses))
    waits: list[float] = []
    treated: list[bool] = []

    def patient() -> Process:
        arrived = clock.now
        with staff.request(priority=1) as turn:
            seen = turn in (yield turn | clock.timeout(rng.expovariate(1 / PATIENCE)))
            waits.append(clock.now - arrived)
            treated.append(seen)
            if seen:
                yield clock.timeout(rng.gammavariate(4, TREATMENT / 4))

    def off_duty(until: float) -> Process:
        """Keep a place empty. It goes ahead of the queue, but a treatment is finished first."""
        with staff.request(priority=0) as turn:
            yield turn
            yield clock.timeout(max(until - clock.now, 0))

    def day() -> Process:
        for shift, share in enumerate([1 - xi["late_share"], xi["late_share"]]):
            end, rate = (shift + 1) * SHIFT, xi["patients"] * share / SHIFT
            for _ in range(max(nurses) - nurses[shift]):
                clock.process(off_duty(end + shift * SHIFT))  # the late shift clears the queue
            while (gap := rng.expovariate(rate)) < end - clock.now:
                yield clock.timeout(gap)
                clock.process(patient())
            yield clock.timeout(end - clock.now)

    clock.process(day())
    clock.run()
    return {"waited": sum(waits), "seen": sum(treated) / len(treated) if treated else 1.0}


if __name__ == "__main__":
    run = json.load(sys.stdin)
    rng = random.Random(os.environ.get("OVSJAX_SEED"))  # the same study for the same seed
    print(json.dumps(simulate(run["y"], run["xi"], rng)))
