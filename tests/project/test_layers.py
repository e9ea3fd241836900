"""Imports run down the layers, and a fit loads only what it needs."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MOST_LINES = 12_000
ON_FIRST_USE = ["_auto", "_cli", "_files", "_plot", "_report", "_results.effects"]
ON_FIRST_USE += ["_compare.compare", "_prepare.plan", "_search.refine"]
TABLE = "import numpy as np; X = np.random.default_rng(0).normal(size=(500, 20)).cumsum(axis=1)"
CALLS = {
    "discover": "import triopt_plugin as tp; tp.discover(X).edges()",
    "gCastle": "from triopt_gcastle import TriOpt; TriOpt().learn(X)",
    "causal-learn": "from triopt_causallearn import triopt; triopt(X)",
}


def loaded_by(call):
    """Return the lines of each module of ours that a fresh process has loaded after the call."""
    listing = "print(json.dumps({k: m.__file__ for k, m in sys.modules.items() if k.startswith('triopt_')}))"
    script = "\n".join(["import json, sys", TABLE, call, listing])
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    files = json.loads(done.stdout.splitlines()[-1])
    return {name: len(Path(path).read_text("utf-8").splitlines()) for name, path in files.items()}


@pytest.mark.parametrize("caller", CALLS)
def test_the_papers_method_leaves_the_rest_unloaded(caller):
    modules = loaded_by(CALLS[caller])
    assert "triopt_plugin._core.order" in modules
    assert sum(modules.values()) < MOST_LINES
    assert not [name for name in ON_FIRST_USE if f"triopt_plugin.{name}" in modules]


def test_imports_run_down_the_layers():
    """They are listed in pyproject.toml. Only _base is below _core."""
    script = "import sys, importlinter.cli as cli; sys.exit(cli.lint_imports(no_cache=True))"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "0 broken" in done.stdout, done.stdout
