"""No row of the scoreboard may get worse. benchmarks/scoreboard.py says how to update its record."""

import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks import scoreboard

RECORD = scoreboard.recorded()


@pytest.mark.parametrize("name", scoreboard.REAL)
def test_a_real_table_is_no_worse(data_folder, name):
    row = scoreboard.measure(name, data_folder)
    assert not scoreboard.is_worse(row, RECORD[name]), f"{row}\nwas {RECORD[name]}"


@pytest.mark.parametrize("name", scoreboard.SIMULATIONS)
def test_a_simulation_is_no_worse(name):
    row = scoreboard.measure(name, None)
    assert not scoreboard.is_worse(row, RECORD[name]), f"{row}\nwas {RECORD[name]}"


@pytest.mark.parametrize(
    ("then", "now", "worse"), [(0, 1, False), (0, 2, True), (40, 44, False), (40, 45, True), (40, 3, False)]
)
def test_worse_is_by_over_a_tenth_and_over_one_edge(then, now, worse):
    assert scoreboard.is_worse({"errors": now}, {"errors": then}) is worse


def test_a_study_may_lose_a_fault_but_not_gain_one():
    assert scoreboard.is_worse({"faults": ["settled and wrong"]}, {"faults": ["wrong width"]})
    assert not scoreboard.is_worse({"faults": []}, {"faults": ["wrong width"]})


def test_the_docs_show_the_recorded_errors():
    """A row of a table that begins with a name from the scoreboard goes on with the empty graph and auto."""
    text = (Path(__file__).parents[2] / "docs" / "accuracy.md").read_text("utf-8").replace("*", "")
    shown = re.findall(r"(?m)^\| `([a-z\d-]+)`[^|]*\| ([\d.]+) \| ([\d.]+) \|", text)
    assert len(shown) >= 14
    for name, empty, errors in shown:
        rows = [row for key, row in RECORD.items() if re.fullmatch(rf"{name}([ -]\d+)?", key)]
        means = [np.mean([row[score] for row in rows]) for score in ("empty", "errors")]
        assert [float(empty), float(errors)] == pytest.approx(means, abs=0.05), name
