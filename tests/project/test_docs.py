"""Runs the examples in the README and the docs, each page in a process and folder of its own."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import triopt_plugin as tp

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# What a page's text claims about its example.
CLAIMS = {
    "README.md": "assert ((result.weights != 0) == (truth != 0)).all()",
    "tutorial.md": (
        "assert abs(estimate.value - 1.2) < 0.1\n"
        "assert abs(result.total_effect('watering', 'harvest') - 1.2) < 0.1\n"
        "assert len(stable.edges()) == 6 and table['watering'].corr(table['harvest']) < -0.1"
    ),
}


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def run(script, folder):
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert not re.search("(TriOpt|Assumption|Convergence)Warning", done.stderr)
    return done.stdout


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, cli, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text("\n".join([*blocks(page, "python"), CLAIMS.get(page.name, "")]), "utf-8")
    assert run("page.py", tmp_path)
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("triopt "):
            assert cli(*shlex.split(line, comments=True)[1:]).code == 0


def test_the_example_learns_the_graph_through_both_hosts(tmp_path):
    assert run(ROOT / "examples" / "both_hosts.py", tmp_path).count("SHD 0") == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in tp.__all__ if f"`{name}`" not in text and not name.startswith("_")] == []
