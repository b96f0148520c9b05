"""Waiting for a store that cannot be used for a while, and saying so."""

import time
from collections.abc import Callable
from typing import TypeVar

from ovsjax import display
from ovsjax.storage.sqlite.database import LockedError, UnavailableError

T = TypeVar("T")

# A backup or a query holds the lock for a moment, which is not worth a message.
QUIET_SECONDS = 2.0
RETRY_SECONDS = 0.2
# When no finished run is at stake, a lock that is held for this long becomes an error.
GIVE_UP_SECONDS = 300.0


def patiently(action: Callable[[], T], *, runs_at_stake: bool = False) -> T:
    """The result of ``action``, which is tried again while the store is locked.

    With ``runs_at_stake`` it is also tried again on a full or lost disk, and for as long as it
    takes. Ctrl-C ends the wait.
    """
    start, told = time.monotonic(), False
    while True:
        try:
            result = action()
        except UnavailableError as error:
            waited = time.monotonic() - start
            locked = isinstance(error, LockedError)
            if not runs_at_stake and (not locked or waited > GIVE_UP_SECONDS):
                raise
            if not told and (not locked or waited > QUIET_SECONDS):
                display.say(f"{error} Waiting for the store; Ctrl-C stops.")
                told = True
            time.sleep(RETRY_SECONDS)
        else:
            if told:
                display.say("The store can be used again.")
            return result
