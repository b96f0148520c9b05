"""Write room.fmu, the model of docs/fmu.md, to the working folder. It needs a C compiler, `cc`."""

import subprocess
import tempfile
import zipfile
from pathlib import Path

import fmpy

SOURCES = Path(__file__).parent

with tempfile.TemporaryDirectory() as scratch:
    library = Path(scratch) / f"room{fmpy.sharedLibraryExtension}"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, SOURCES / "room.c", "-lm"], check=True)
    with zipfile.ZipFile("room.fmu", "w") as unit:
        unit.write(SOURCES / "modelDescription.xml", "modelDescription.xml")
        unit.write(library, f"binaries/{fmpy.platform}/{library.name}")
print("Wrote room.fmu")
