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


def _installed(pins: str, install: Callable[[Path], object]) -> Path:
    """A folder that `install` has filled; a new one whenever the file of pins changes."""
    folder = CACHE / hashlib.sha256((HERE / pins).read_bytes()).hexdigest()[:16]
    if not (folder / "complete").exists():
        folder.mkdir(parents=True, exist_ok=True)
        install(folder)
        (folder / "complete").touch()
    return folder


def _install_python(folder: Path) -> None:
    run_program(sys.executable, "-m", "venv", "--clear", folder)
    run_program(folder / "bin/pip", "install", "--requirement", HERE / "requirements.txt")


def _install_node(folder: Path) -> None:
    for name in ("package.json", "package-lock.json"):
        shutil.copy(HERE / name, folder)
    run_program("npm", "ci", "--prefix", folder, "--ignore-scripts", "--no-audit", "--no-fund")


@functools.cache
def launcher(program: str) -> list[str]:
    """The command line that runs one of the programs in this folder."""
    if program.endswith(".py"):
        python = _installed("requirements.txt", _install_python) / "bin/python"
        return [str(python), str(HERE / program)]
    # Node looks for packages beside the program.
    return [
        "node",
        str(shutil.copy(HERE / program, _installed("package-lock.json", _install_node))),
    ]
