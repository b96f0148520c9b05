"""A wafer fab in SimPy. It knows nothing of ovsjax, and its figures are made up.

Each lot passes the steppers and then the etchers once for every layer. An order is released only
while the lots in the line are below a cap (CONWIP), and goes to an outside foundry if it waits too
long for that. A tool that breaks down waits for a technician.
"""

import random
import statistics
from collections.abc import Generator
from typing import Any

import simpy

WEEK, WARM_UP, WEEKS = 168, 48, 2  # times are in hours
LAYERS = 4
EXPOSURE, ETCH, TRANSPORT, REPAIR = 1.2, 0.9, 0.5, 4.0  # means
LONGEST_WAIT = 24  # of an order for its release

Process = Generator[simpy.Event, Any, None]


def run_line(
    *,
    steppers: int,
    etchers: int,
    wip_cap: int,
    technicians: int,
    orders: float,
    uptime: float,
    seed: int,
) -> dict[str, float]:
    """Simulate `WEEKS` weeks after a warm-up.

    Args:
        steppers: The number of lithography tools.
        etchers: The number of etch tools.
        wip_cap: The most lots in the line at once.
        technicians: How many tools can be under repair at once.
        orders: The expected orders in a week, of one lot each.
        uptime: The mean working hours of a tool between breakdowns.
        seed: The seed of all random numbers.

    Returns:
        ``outsourced``, the lots a week that went to the foundry, and ``cycle_hours``, the mean time
        of the others from release to finish.
    """
    clock, arrivals = simpy.Environment(), random.Random(seed)
    cards, crew = simpy.Resource(clock, wip_cap), simpy.Resource(clock, technicians)
    route = [(simpy.Resource(clock, steppers), EXPOSURE), (simpy.Resource(clock, etchers), ETCH)]
    cycles: list[float] = []
    outsourced: list[float] = []

    def visit(tools: simpy.Resource, mean: float, rng: random.Random) -> Process:
        hours, repair = rng.gammavariate(9, mean / 9), rng.expovariate(1 / REPAIR)
        breaks = rng.expovariate(1 / uptime) < hours
        with tools.request() as turn:
            yield turn
            yield clock.timeout(hours)
            if breaks:
                with crew.request() as call:
                    yield call
                    yield clock.timeout(repair)
        yield clock.timeout(TRANSPORT)

    def lot(rng: random.Random) -> Process:
        with cards.request() as card:
            if card not in (yield card | clock.timeout(LONGEST_WAIT)):
                outsourced.append(clock.now)
                return
            released = clock.now
            for tools, mean in route * LAYERS:
                yield from visit(tools, mean, rng)
            cycles.append(clock.now - released)

    def order_book() -> Process:
        while True:
            yield clock.timeout(arrivals.expovariate(orders / WEEK))
            # A stream for each lot, so that two plans with one seed meet the same work and faults.
            clock.process(lot(random.Random(arrivals.getrandbits(64))))

    clock.process(order_book())
    clock.run(WARM_UP)
    cycles.clear()
    outsourced.clear()
    clock.run(WARM_UP + WEEKS * WEEK)
    return {"outsourced": len(outsourced) / WEEKS, "cycle_hours": statistics.mean(cycles)}
