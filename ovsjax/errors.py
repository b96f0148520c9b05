"""The errors that ovsjax raises, and the wording they share."""

import difflib
from collections.abc import Iterable


class OvsError(Exception):
    """Base of every error that ovsjax raises on purpose.

    Its message names the value at fault, and says how to mend it. An exception in a simulator is
    not raised: it marks that run as failed.
    """


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to ``word``, or else lists the known names."""
    names = list(known)
    by_fold = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(str(word).casefold(), by_fold, n=1)
    if close:
        return f"Did you mean {by_fold[close[0]]!r}?"
    more = ", ..." if len(names) > 12 else ""
    return f"Choose from: {', '.join(names[:12])}{more}."
