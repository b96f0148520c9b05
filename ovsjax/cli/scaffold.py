"""The command that writes a first study."""

import argparse
import os
import shlex
from importlib import resources
from pathlib import Path

from ovsjax.cli.arguments import Commands, add_command
from ovsjax.cli.output import Reply
from ovsjax.errors import OvsError

_FILES = ("study.toml", "scenarios.csv", "simulate.py")


def add_commands(commands: Commands) -> None:
    """Add ``new``."""
    parser = add_command(commands, new, study=False)
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder, made if need be")


def new(arguments: argparse.Namespace) -> Reply:
    """Write a working study to edit.

    It has a study file, a table of scenarios and a simulator. Nothing is overwritten.
    """
    folder = arguments.folder
    paths = [folder / name for name in _FILES]
    for path in paths:
        if os.path.lexists(path):
            raise OvsError(f"{path} exists already, so nothing was written. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    template = resources.files("ovsjax.cli") / "template"
    for path in paths:
        with path.open("xb") as file:
            file.write((template / path.name).read_bytes())
    return Reply(
        {"files": [str(path) for path in paths]},
        f"Wrote {', '.join(_FILES)} in {folder}. Try it as it is:\n"
        f"  ovsjax check {shlex.quote(str(paths[0]))}\n"
        f"  ovsjax run {shlex.quote(str(paths[0]))}",
    )
