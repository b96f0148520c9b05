"""Compiled code kept between commands, so that only the first one waits for the compiler."""

import glob
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

_UNREADABLE = r"Error reading persistent compilation cache entry for '([^']+)'"
_UNWRITABLE = r"Error writing persistent compilation cache entry"


def keep_compiled_code() -> None:
    """Turn on JAX's persistent cache in the user's cache folder. The user's own settings stand."""
    import jax
    import platformdirs

    _mend_torn_entries()
    # By default JAX keeps only what took a second to compile, and most of our functions take less.
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    try:
        folder = platformdirs.user_cache_path("ovsjax", appauthor=False) / "compiled"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # Compute nodes often have no home folder to write to.
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))


def _mend_torn_entries() -> None:
    """Remove an entry that JAX cannot read, as a kill or a full disk leaves it.

    JAX warns, compiles, and then writes the entry only if there is none. The warning is thus the
    moment to remove it, and is the only hook that JAX offers.
    """
    show = warnings.showwarning

    def show_or_mend(message: Warning | str, *details: Any, **more: Any) -> None:
        torn = re.match(_UNREADABLE, str(message))
        if not torn or not _remove_entries(torn[1]):
            show(message, *details, **more)

    warnings.filterwarnings("always", _UNREADABLE)
    warnings.filterwarnings("ignore", _UNWRITABLE)
    if getattr(show, "__module__", None) != __name__:
        warnings.showwarning = show_or_mend


def _remove_entries(function: str) -> bool:
    """Remove the entries of a function for all shapes, since the warning does not say which."""
    import jax

    folder, removed = Path(jax.config.values["jax_compilation_cache_dir"] or ""), False
    for entry in folder.glob(f"{glob.escape(function)}-*-cache"):
        with suppress(OSError):
            entry.unlink()
            removed = True
    return removed
