"""Runs the examples in the README and the docs, each page in a process and folder of its own."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import triopt_plugin as tp
from project.printed import EXAMPLE, matches

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# What a page's text claims about its example.
CLAIMS = {
    "README.md": "assert (learner.causal_matrix == (truth != 0)).all()",
    "test-a-graph.md": (
        "assert not result.checks.passed['graph fits'] and mended.checks.passed['graph fits']\n"
        "assert scores.bic['mine'] < min(scores.bic['notears'], scores.bic['dagma'])"
    ),
    "tutorial.md": (
        "assert {('pressure', 'age'), ('progression', 'bmi')} <= set(first.to_networkx().edges)\n"
        "loose = result.edges(details=True).query('evidence == \"none\"')\n"
        "assert {*loose.source, *loose.target} == {'age', 'sex'}\n"
        "assert abs(estimate.value - result.effect('bmi', 'progression')['estimate'].item()) < 0.2"
    ),
}
# The one line of a page that must warn.
WARNS = {"test-a-graph.md": "result = tp.fit_graph(table, drawn, knowledge=known)"}


def run(script, folder, warns=None):
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    warned = re.findall(r"(?:TriOpt|Assumption|Convergence)Warning.*\s*(.*)", done.stderr)
    assert set(warned) == ({warns} if warns else set()), done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, cli, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    examples = list(EXAMPLE.finditer(text))
    scripts = [example for example in examples if example["language"] == "python"]
    code = "".join(f"{example['code']}print(end='\\0')\n" for example in scripts)
    Path("page.py").write_text(code + CLAIMS.get(page.name, ""), "utf-8")
    printed = dict(zip(scripts, run("page.py", tmp_path, WARNS.get(page.name)).split("\0"), strict=False))
    for example in examples:
        if example["language"] == "sh":
            commands = [line for line in example["code"].splitlines() if line.startswith("triopt ")]
            runs = [cli(*shlex.split(line, comments=True)[1:]) for line in commands]
            assert all(done.code == 0 for done in runs), [done.err for done in runs]
            printed[example] = "".join(done.out for done in runs)

    stale = [e for e in examples if e["output"] is not None and not matches(e["output"], printed[e])]
    if stale and os.environ.get("TRIOPT_UPDATE_DOCS"):
        for example in reversed(stale):
            output = re.sub(r" +$", "", printed[example], flags=re.MULTILINE)
            text = text[: example.start("output")] + output + text[example.end("output") :]
        page.write_text(text, "utf-8")
    else:
        assert not stale, "\n".join(
            f"The page shows\n{e['output']}but it prints\n{printed[e]}" for e in stale
        )


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("a  1.25\nb 7", True),
        ("a 1.24 ...", True),
        ("... b 7", True),
        ("a 1.23 b 7", False),
        ("a -1.25 b 7", False),
        ("a 1.25 b 8", False),
        ("a 1.25", False),
    ],
)
def test_shown_output_must_be_what_is_printed(shown, expected):
    assert matches(shown, "a 1.25\nb 7\n") is expected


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


def test_the_method_page_includes_the_algorithms_from_the_source():
    """The formatter would take the directive for arithmetic, and respell it."""
    (path,) = re.findall(r'(?m)^--8<-- "(.*)"$', (ROOT / "docs" / "method.md").read_text("utf-8"))
    assert "def algorithm_2(" in (ROOT / path).read_text("utf-8")
