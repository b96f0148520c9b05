"""The stateless protocol: `init`, `ask`, `tell` and `recommend`.

Each takes a PRNG key, and all but the first an immutable `State`. None does I/O or calls the
simulator, and the same keys give the same study.

Example:
    >>> import jax, ovsjax as ovs
    >>> from ovsjax import driver
    >>> problem = ovs.Problem(
    ...     first={"stock": ovs.Integer(0, 2)},
    ...     second={"rush": ovs.Integer(0, 2)},
    ...     scenarios=ovs.Table({"demand": [1, 2]}),
    ...     first_cost=lambda x: 2 * x["stock"],
    ... )
    >>> def simulate(x, y, xi):
    ...     return 3 * y["rush"] + 10 * max(xi["demand"] - x["stock"] - y["rush"], 0)
    >>> key = jax.random.key(0)
    >>> state = driver.init(key, problem, budget=20)
    >>> while not state.done:
    ...     key, step = jax.random.split(key)
    ...     state, runs = driver.ask(step, state, 4)
    ...     for run in runs:
    ...         state = driver.tell(step, state, run.id, simulate(run.x, run.y, run.xi))
    >>> driver.recommend(key, state).x, state.stop_reason
    ({'stock': 1}, 'exhausted')
"""

from ovsjax.driver.answering import recommend
from ovsjax.driver.answering import reconsider as reconsider
from ovsjax.driver.protocol import ask, init, tell
from ovsjax.driver.recommendation import Recommendation
from ovsjax.driver.restoring import restore as restore
from ovsjax.driver.restoring import snapshot as snapshot
from ovsjax.driver.state import State

__all__ = ["Recommendation", "State", "ask", "init", "recommend", "tell"]
