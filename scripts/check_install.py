"""Install the last commit from a git URL, from a wheel and as an upgrade, and fit outside the checkout."""

import argparse
import os
import re
import tempfile
from pathlib import Path

from environments import ROOT, Environment, run

FIT = """
import sys, numpy as np, triopt_plugin as tp
assert tp.__file__.startswith(sys.prefix), tp.__file__
table, truth = tp.simulate(2000, 8, degree=1, noise="exponential")
assert (tp.discover(table).adjacency == (truth != 0)).all()
np.savetxt("table.csv", table, delimiter=",", header=",".join("abcdefgh"), comments="")
result = tp.auto(table)
assert (result.adjacency == (truth != 0)).all()
result.report("fit.html")
from triopt_plugin._plugins.registry import registry
assert registry().names("host") and not registry().broken, registry().broken
"""
SEARCH = (
    "from triopt_plugin._base.compiled import always_compile; always_compile(); "
    "import triopt_plugin as tp; edges = tp.discover(tp.simulate(500, 8)[0], refine=True).adjacency.sum(); "
)


def fit(environment: Environment, folder: Path) -> None:
    environment.run("-c", FIT, cwd=folder)
    run(environment.programs / "triopt", "fit", "table.csv", "-o", "edges.csv", cwd=folder)


def uninstall(environment: Environment) -> None:
    environment.run("-m", "pip", "uninstall", "-qq", "--yes", "triopt-plugin")


def wheel(environment: Environment, source: Path, folder: Path) -> Path:
    environment.run("-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, source)
    return next(folder.glob("*.whl"))


def edit(file: Path, pattern: str, replacement: str) -> None:
    text, count = re.subn(pattern, replacement, file.read_text("utf-8"), count=1)
    if not count:
        raise SystemExit(f"{file} no longer has {pattern!r}.")
    file.write_text(text, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--venv", type=Path, help="an environment to keep, so that the next run is quicker")
    kept = parser.parse_args().venv
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory(prefix="triopt-") as name:
        folder = Path(name).resolve()
        run("git", "clone", "--quiet", ROOT, source := folder / "source")
        environment = Environment(kept or folder / "venv")

        uninstall(environment)
        environment.install("Installing from the git URL", f"git+{source.as_uri()}")
        fit(environment, folder)
        print("The git URL installs and fits.")

        uninstall(environment)
        environment.install("Installing the wheel", wheel(environment, source, folder / "first"))
        fit(environment, folder)
        print("The wheel installs and fits.")

        # A next release that differs only in a helper of the compiled search: no edge pays for itself.
        environment.run("-c", SEARCH + "assert edges > 0", cwd=folder)
        edit(source / "triopt_plugin/__init__.py", r'(__version__ = "[^"]+)', r"\1.post1")
        edit(source / "triopt_plugin/_search/parents.py", r"model.penalty \* count", "1e9 * count")
        edit(source / "triopt_plugin/_search/parents.py", r"-model.penalty /", "-1e9 /")
        environment.install("Upgrading", "--upgrade", wheel(environment, source, folder / "second"))
        environment.run("-c", SEARCH + "assert edges == 0, 'the old search still runs'", cwd=folder)
        print("After an upgrade, the new search runs.")


if __name__ == "__main__":
    main()
