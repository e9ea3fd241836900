"""Install the project into a virtual environment in .venv, and run the example, the tests or the docs."""

import argparse
import os

from environments import ROOT, TORCH, Environment, say

# lingam pins an old scipy that DirectLiNGAM does not need. The rest is what it imports.
LINGAM = ["--no-deps", "lingam==1.13.0", "autograd", "numdifftools", "psy", "semopy"]
# A worker for each core. Pass -n 0 for a single process.
ALL_CORES = ["--numprocesses", "auto", "--maxprocesses", "8", "--dist", "worksteal"]
TEST_TOOLS = {
    "PyTorch": [TORCH],
    "TriOpt and the test tools": ["-r", "requirements-dev.txt"],
    "lingam": LINGAM,
}
MKDOCS = {"MkDocs": ["-r", "requirements-docs.txt"]}
# For each task: what to install, and then what to do.
TASKS = {
    "example": (
        {"PyTorch": [TORCH], "TriOpt, gCastle and causal-learn": ["-e", ".[gcastle,causal-learn]"]},
        ("Running the example", ["examples/both_hosts.py"]),
    ),
    "test": (TEST_TOOLS, ("Running the tests", ["-m", "pytest", *ALL_CORES])),
    "quick": (
        TEST_TOOLS,
        ("Testing the core and the adapters", ["-m", "pytest", *ALL_CORES, "tests/core", "tests/adapters"]),
    ),
    "docs": (MKDOCS, ("Building the docs into site/", ["-m", "mkdocs", "build", "--strict"])),
    "serve": (MKDOCS, ("Serving the docs, until Ctrl-C", ["-m", "mkdocs", "serve"])),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Further arguments go to pytest or MkDocs.")
    parser.add_argument("task", choices=list(TASKS))
    arguments, rest = parser.parse_known_args()
    environment = Environment(ROOT / ".venv")
    installs, (doing, command) = TASKS[arguments.task]
    steps = len(installs) + 1
    for step, (name, requirements) in enumerate(installs.items(), 1):
        environment.install(f"[{step}/{steps}] Installing {name}", "--no-warn-conflicts", *requirements)
    if installs is TEST_TOOLS:  # the workers' BLAS threads would fight over the cores
        os.environ.update(dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1"))
    say(f"[{steps}/{steps}] {doing}")
    environment.run(*command, *rest)


if __name__ == "__main__":
    main()
