"""Ordinary programs on real client libraries, and the installing of those libraries."""

import functools
import hashlib
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from lib import run_program

HERE = Path(__file__).resolve().parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mayfly-checks"
INTERPRETERS = {".rb": "ruby", ".php": "php"}


def _installed(pins: Path, install: Callable[[Path, Path], object]) -> Path:
    """A folder that `install` has filled; a new one whenever the file of pins changes."""
    folder = CACHE / hashlib.sha256(pins.read_bytes()).hexdigest()[:16]
    if not (folder / "complete").exists():
        folder.mkdir(parents=True, exist_ok=True)
        install(pins, folder)
        (folder / "complete").touch()
    return folder


def _install_python(pins: Path, folder: Path) -> None:
    run_program(sys.executable, "-m", "venv", "--clear", folder)
    run_program(folder / "bin/pip", "install", "--requirement", pins)


def _install_node(pins: Path, folder: Path) -> None:
    for file in (pins, pins.with_name("package.json")):
        shutil.copy(file, folder)
    run_program("npm", "ci", "--prefix", folder, "--ignore-scripts", "--no-audit", "--no-fund")


@functools.cache
def launcher(program: str | Path) -> list[str]:
    """The command line for a program in this folder, or at a full path, with the pins beside it.

    `use_NAME.py` takes its packages from `requirements-NAME.txt` if there is one.
    """
    path = HERE / program
    if path.suffix in INTERPRETERS:
        return [INTERPRETERS[path.suffix], str(path)]
    if path.suffix == ".py":
        own_pins = path.with_name(f"requirements-{path.stem.removeprefix('use_')}.txt")
        pins = own_pins if own_pins.exists() else path.with_name("requirements.txt")
        return [str(_installed(pins, _install_python) / "bin/python"), str(path)]
    # Node looks for packages beside the program.
    packages = _installed(path.with_name("package-lock.json"), _install_node)
    return ["node", str(shutil.copy(path, packages))]
