"""Make a virtual environment in .venv, install the project there, and run the example or the tests."""

import argparse
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
TORCH = "torch==2.13.0"  # first and alone, so that no other package picks a different build
TASKS = {
    "example": (["-e", ".[gcastle,causal-learn]"], ["examples/both_hosts.py"]),
    "test": (["-r", "requirements-dev.txt"], ["-m", "pytest"]),
}


def run(*arguments: str) -> None:
    if code := subprocess.run([str(PYTHON), *arguments], cwd=ROOT, check=False).returncode:
        sys.exit(code)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Further arguments go to pytest.")
    parser.add_argument("task", choices=list(TASKS))
    arguments, rest = parser.parse_known_args()
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"TriOpt needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    requirements, command = TASKS[arguments.task]
    print(f"Installing into {ENVIRONMENT} ...", file=sys.stderr)
    run("-m", "pip", "install", "--quiet", TORCH)
    run("-m", "pip", "install", "--quiet", *requirements)
    run(*command, *rest)


if __name__ == "__main__":
    main()
