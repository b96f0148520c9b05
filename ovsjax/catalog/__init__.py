"""The paper's example problems, each with its simulator and its exact answer.

>>> example = load("supply-chain")
>>> example.solve()
{'soy': 660}
"""

from ovsjax.catalog.example import Example
from ovsjax.catalog.linear_program import linear
from ovsjax.catalog.supply import supply_chain, supply_chain_6
from ovsjax.errors import OvsError, did_you_mean

__all__ = ["NAMES", "Example", "linear", "load", "supply_chain", "supply_chain_6"]

_SUPPLY_CHAINS = {"supply-chain": supply_chain, "supply-chain-6": supply_chain_6}
NAMES = ("linear", *_SUPPLY_CHAINS)
"""The names that `load` takes."""


def load(name: str, *, sd: float | None = None) -> Example:
    """The example of this name.

    Args:
        name: One of `NAMES`: ``"linear"``, ``"supply-chain"`` or ``"supply-chain-6"``.
        sd: A supply chain's standard deviation of weekly demand. The default is 20.

    Returns:
        An `Example`: the problem, its simulator and its exact answer.

    Raises:
        OvsError: If the name is unknown, or ``sd`` is not positive or is given for ``"linear"``.

    Example:
        >>> from ovsjax import catalog
        >>> catalog.load("linear").solve()
        {'x': 3.0}
    """
    if name not in NAMES:
        raise OvsError(f"There is no example {name!r}. {did_you_mean(name, NAMES)}")
    if name in _SUPPLY_CHAINS:
        return _SUPPLY_CHAINS[name]() if sd is None else _SUPPLY_CHAINS[name](sd)
    if sd is not None:
        raise OvsError(f"The example {name!r} has no demand, so sd={sd!r} does not apply. Omit it.")
    return linear()
