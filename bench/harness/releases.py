"""Running a release's code on today's problems, and keeping compiled code between commands."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from pathlib import Path

import platformdirs

import ovsjax
from bench.harness.machine import ROOT

RELEASE = "8ddc2fc"
"""The release whose stored figures are the ones to beat."""
FOLDERS = ("ovsjax", "examples")  # two examples define problems, and may use what is newer


def cache() -> Path:
    return platformdirs.user_cache_path("ovsjax-bench", appauthor=False)


def keep_compiled_code() -> None:
    """Turn on JAX's persistent cache, unless the user has set it up."""
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(cache() / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def is_loaded(commit: str) -> bool:
    """Whether this process runs the `checkout` of that commit."""
    return Path(ovsjax.__file__).is_relative_to(cache() / commit)


def checkout(commit: str) -> Path:
    """A folder with the package as it was at a commit of this repository."""
    folder = cache() / commit
    if not folder.exists():
        command = ["git", "-C", str(ROOT), "archive", commit, *FOLDERS]
        done = subprocess.run(command, capture_output=True, check=False)
        if done.returncode:
            raise SystemExit(f"git cannot give the commit {commit}: {done.stderr.decode().strip()}")
        cache().mkdir(parents=True, exist_ok=True)
        # Unpacked elsewhere first, so that a folder of this name is always whole.
        partial = Path(tempfile.mkdtemp(dir=cache()))
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(partial, filter="data")
        partial.rename(folder)
    return folder


def run_on(commit: str, module: str, arguments: Sequence[str]) -> int:
    """Run a module of today's `bench` on the package of a commit, and give its exit status."""
    path = os.pathsep.join([str(checkout(commit)), str(ROOT)])
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, check=False).returncode
