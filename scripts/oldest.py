"""Run the core tests in .venv-oldest, on the lowest version of each package that pyproject.toml allows.

torch is the exception: it stays at the one pinned build, since pip would fetch an older one with CUDA.
"""

import argparse
import os
import re
import tomllib

from environments import ROOT, TORCH, Environment

TOOLS = ["igraph", "polars", "pytest", "pytest-timeout", "pytest-xdist", "scikit-learn", "xlwt"]
# These run other projects' newest methods, a browser or the docs, and need what only .venv has.
NOT_CORE = ["tests/compare", "tests/project", "tests/report"]


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [wanted for name, wanted in project["optional-dependencies"].items() if name != "lingam"]
    listed = [requirement for group in [project["dependencies"], *extras] for requirement in group]
    bounds = (re.fullmatch(r"(.+)>=([\d.]+)", requirement) for requirement in listed)
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound and bound[1] != "torch"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Further arguments go to pytest.")
    rest = parser.parse_known_args()[1]
    os.environ.pop("PYTHONPATH", None)
    environment = Environment(ROOT / ".venv-oldest")
    environment.install(TORCH)
    environment.install(TORCH, *lowest_versions(), *TOOLS, "-e", ".")
    environment.run("-m", "pytest", *(f"--ignore={folder}" for folder in NOT_CORE), *rest)


if __name__ == "__main__":
    main()
