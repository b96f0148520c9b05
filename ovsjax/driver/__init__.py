"""The stateless protocol: `init`, `ask`, `tell` and `recommend`.

Each takes a PRNG key and an immutable `State`. None does I/O or calls the simulator, and the same
keys give the same study.
"""

from ovsjax.driver.protocol import State, ask, init, recommend, tell
from ovsjax.driver.protocol import restore as restore
from ovsjax.driver.protocol import snapshot as snapshot
from ovsjax.driver.recommendation import Recommendation

__all__ = ["Recommendation", "State", "ask", "init", "recommend", "tell"]
