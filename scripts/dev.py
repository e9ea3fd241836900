"""Make a virtual environment in .venv, install the project there, and run the example or the tests."""

import argparse

from environments import ROOT, TORCH, Environment

# lingam pins an old scipy that DirectLiNGAM does not need. The rest is what it imports.
LINGAM = ["--no-deps", "lingam==1.13.0", "autograd", "numdifftools", "psy", "semopy"]
TASKS = {
    "example": ([["-e", ".[gcastle,causal-learn]"]], ["examples/both_hosts.py"]),
    "test": ([["-r", "requirements-dev.txt"], LINGAM], ["-m", "pytest"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Further arguments go to pytest.")
    parser.add_argument("task", choices=list(TASKS))
    arguments, rest = parser.parse_known_args()
    environment = Environment(ROOT / ".venv")
    steps, command = TASKS[arguments.task]
    for requirements in [[TORCH], *steps]:
        environment.install("--no-warn-conflicts", *requirements)
    environment.run(*command, *rest)


if __name__ == "__main__":
    main()
