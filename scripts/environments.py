"""What the scripts share: virtual environments, and running things in them."""

import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TORCH = "torch==2.13.0"  # first and alone, so that no other package picks a different build


class Environment:
    """A virtual environment, made if it is not there. A command that fails ends the script."""

    def __init__(self, folder: Path) -> None:
        if sys.version_info < (3, 11):  # noqa: UP036
            sys.exit(f"TriOpt needs Python 3.11 or later; this is {sys.version.split()[0]}.")
        self.programs = folder / ("Scripts" if sys.platform == "win32" else "bin")
        self.python = self.programs / ("python.exe" if sys.platform == "win32" else "python")
        if not self.python.exists():
            venv.create(folder, with_pip=True)
        print(f"Installing into {folder} ...", file=sys.stderr)

    def run(self, *arguments: str | Path, cwd: Path = ROOT) -> None:
        run(self.python, *arguments, cwd=cwd)

    def install(self, *arguments: str | Path) -> None:
        self.run("-m", "pip", "install", "--quiet", *arguments)


def run(*command: str | Path, cwd: Path = ROOT) -> None:
    if code := subprocess.run(command, cwd=cwd, check=False).returncode:
        sys.exit(code)
