"""Run the core tests on the lowest version of each package that pyproject.toml allows."""

import argparse
import os
import re
import tomllib
from pathlib import Path

from environments import ROOT, TORCH, Environment

TOOLS = ["igraph", "polars", "pytest", "pytest-timeout", "pytest-xdist", "xlwt"]
# These run other projects' newest methods, a browser or the docs, and need what only .venv has.
NOT_CORE = ["tests/compare", "tests/project", "tests/report"]


def lowest_versions() -> dict[str, str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [wanted for name, wanted in project["optional-dependencies"].items() if name != "lingam"]
    listed = [requirement for group in [project["dependencies"], *extras] for requirement in group]
    bounds = (re.match(r"(.+)>=([\d.]+)", requirement) for requirement in listed)
    return {bound[1]: f"{bound[1]}=={bound[2]}" for bound in bounds if bound}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Further arguments go to pytest.")
    add = parser.add_argument
    add("--venv", type=Path, default=ROOT / ".venv-oldest", help="the environment to make, or to use again")
    add("--oldest-torch", action="store_true", help=f"instead of {TORCH}; on Linux it brings 5 GB of CUDA")
    arguments, rest = parser.parse_known_args()
    os.environ.pop("PYTHONPATH", None)
    versions = lowest_versions() | ({} if arguments.oldest_torch else {"torch": TORCH})
    environment = Environment(arguments.venv)
    environment.install(f"Installing {versions['torch']}", versions["torch"])
    environment.install("Installing the oldest versions", *versions.values(), *TOOLS, "-e", ".")
    environment.run("-m", "pytest", *(f"--ignore={folder}" for folder in NOT_CORE), *rest)


if __name__ == "__main__":
    main()
