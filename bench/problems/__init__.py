"""The problems of one number by name, with the exact answers that a study is scored against.

Those whose simulators have named outputs are in `bench.problems.cases`.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from bench.problems import faults, programs
from bench.problems.generated import generated
from bench.problems.literature import farmer, integer_recourse, two_products
from ovsjax import catalog
from ovsjax.catalog import Example
from ovsjax.problem.runs import Values

Simulator = Callable[[Values, Values, Values], Any]

NOISE_SD = 0.1  # a tenth of the optimum of the generated problems

_FIXED: dict[str, Callable[[], Example]] = {
    "linear": catalog.linear,
    "supply-chain-sd10": functools.partial(catalog.supply_chain, 10),
    "supply-chain-sd20": functools.partial(catalog.supply_chain, 20),
    "supply-chain-sd30": functools.partial(catalog.supply_chain, 30),
    "supply-chain-6": catalog.supply_chain_6,
    "farmer": farmer,
    "two-products": two_products,
    "integer-declared": integer_recourse,
    "integer-hidden": functools.partial(integer_recourse, hidden=True),
    "sales-3": programs.sales,
    "transport-6": programs.transport,
    "product-mix-10": programs.product_mix,
    "kiln-failing": faults.kiln,
}
_SEEDED: dict[str, Callable[[int], Example]] = {
    "generated-2": functools.partial(generated, 2),
    "generated-2-noisy": functools.partial(generated, 2, noisy=True),
    "generated-4": functools.partial(generated, 4),
}
FAULTS = {"penalty": faults.with_penalty, "glitch": faults.with_glitches}
SPOILED = ("supply-chain-sd20", "two-products", "generated-2")
"""Each of these has a form for each fault, with a name like ``two-products-glitch``."""
NAMES = (*_FIXED, *_SEEDED, *(f"{name}-{fault}" for name in SPOILED for fault in FAULTS))


def load(name: str, seed: int) -> Example:
    """The problem of this name. Only the generated ones depend on the seed."""
    clean, _, fault = name.rpartition("-")
    if fault in FAULTS:
        return FAULTS[fault](load(clean, seed))
    return _SEEDED[name](seed) if name in _SEEDED else _load_fixed(name)


@functools.cache
def _load_fixed(name: str) -> Example:
    return _FIXED[name]()


def simulator(example: Example, seed: int, *, stream: int = 0) -> Simulator:
    """What a method gets to call: the true cost, with the problem's noise or faults."""
    rng = np.random.default_rng([seed, stream, *b"noise"])
    if isinstance(example, faults.Faulty):
        return functools.partial(example.observe, rng)
    if not example.problem.noisy:
        return lambda x, y, xi: float(example.simulate(x, y, xi))
    return lambda x, y, xi: float(example.simulate(x, y, xi) + rng.normal(0, NOISE_SD))
