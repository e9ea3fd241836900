"""`triopt auto FILE` and `tp.auto(DataFrame)` agree on ordinary tables."""

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from oracles import allow_warnings
from triopt_plugin._files.tables import base


def passengers(seed):
    """Draw a table like the Titanic's list of passengers, with a random choice of untidy columns."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([40, 200, 1300]))

    def pick(*choices):
        return rng.choice(np.array(choices, dtype=object), n)

    def replaced(values, share, by=None):
        return pd.Series(values, dtype=object).mask(rng.random(n) < share, by)

    grade, age = rng.integers(1, 4, n), rng.normal(35, 12, n).round(1)
    fare = (90 - 25 * grade + 0.5 * age + rng.normal(0, 8, n)).round(2)
    female, number = rng.random(n) < 0.4, rng.integers(1000, 400_000, n).astype(str).astype(object)
    untidy = {
        "PassengerId": np.arange(1, n + 1),
        "Survived": 1 * (rng.random(n) < 0.2 + 0.5 * female),
        "Pclass": grade,
        "Name": [f'Smith{k}, Mrs. Ann "Annie" (née Lee)' for k in range(n)],
        "Sex": np.where(female, "female", "male"),
        "SibSp": rng.poisson(0.5, n),
        "Ticket": replaced(number, rng.choice([0.02, 0.25, 0.7]), pick("A/5 ", "PC ", "STON/O2. ") + number),
        "Cabin": replaced(pick("C", "E", "B") + number, 0.77),
        "Embarked": replaced(pick("S", "C", "Q"), 0.02),
        "Boat": replaced(pick(*map(str, range(1, 17)), "A", "13 15", "C D"), 0.6),
        "Alone": replaced(pick(True, False), rng.choice([0, 0.05])),
        "Insured": replaced(pick("yes", "no"), rng.choice([0, 0.002, 0.1]), "unsure"),
        "Boarded": (pd.Timestamp("1912-04-10") + pd.to_timedelta(rng.integers(0, 3, n), "D")).astype(str),
        "Luggage": replaced((fare / 3 + rng.normal(0, 4, n)).round(1), 0.03, rng.choice(["#DIV/0!", "?"])),
        "Pulse": [*rng.integers(50, 99, n - 1), rng.choice(["70", "n.d.", "<40"])],
        "Postcode": [f"{code:05}" for code in rng.integers(0, 99_999, n)],
        "Body": [None] * n,
        "Ship": "Titanic",
    }
    table = pd.DataFrame({name: cells for name, cells in untidy.items() if rng.random() < 0.6})
    table = table.assign(Age=replaced(age, rng.choice([0, 0.1])), Fare=fare)
    return table[rng.permutation(table.columns)]


@allow_warnings
@pytest.mark.parametrize("seed", range(16))
def test_the_file_gives_the_graph_of_its_frame(cli, tmp_path, monkeypatch, seed):
    passengers(seed).to_csv(path := tmp_path / "table.csv", index=False)
    if seed % 4 == 0:
        monkeypatch.setattr(base, "block_length", lambda width: 40)
    expected = tp.auto(pd.read_csv(path))
    done = cli("auto", path, "-o", saved := tmp_path / "graph.graphml")
    assert done.code == 0, done.err
    graph = tp.read_graph(saved)
    assert list(graph) == expected.columns
    weights = {(a, b): weight for a, b, weight in expected.to_networkx().edges(data="weight")}
    found = {(a, b): weight for a, b, weight in graph.edges(data="weight")}
    assert found == pytest.approx(weights, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("marks", [",.", ";,"])
def test_a_stray_word_costs_its_column_with_a_warning_and_a_way_to_keep_it(cli, lopsided, tmp_path, marks):
    table = lopsided[0].round(3).map(lambda value: str(value).replace(".", marks[1]))
    table.loc[2500, "soil"] = "n.d."
    table.to_csv(path := tmp_path / "table.csv", index=False, sep=marks[0])
    done = cli("auto", path)
    assert "warning: Left out 'soil': numbers mixed with text such as 'n.d.'" in done.err
    assert "line 2502 has 'n.d.'" in done.err
    assert any("soil" in edge for edge in cli("auto", path, "--missing", "n.d.").edges())


@pytest.mark.parametrize(
    ("line", "message"), [("Second day,,,,", "--skip-rows"), ('1,"1,5",2,3,4', "--decimal")]
)
def test_a_note_among_the_rows_or_another_decimal_mark_costs_no_column(
    cli, lopsided, tmp_path, line, message
):
    lines = lopsided[0].to_csv(index=False).splitlines()
    (path := tmp_path / "table.csv").write_text("\n".join([*lines[:2000], line, *lines[2000:]]))
    done = cli("auto", path)
    assert done.code == 2
    assert "line 2001" in done.err and message in done.err


def test_full_width_digits_are_numbers(cli, lopsided, tmp_path):
    table = lopsided[0].round(3)
    expected = tp.auto(table).edges().set_index(["source", "target"])["weight"].to_dict()
    wide = str.maketrans("0123456789.-", "".join(map(chr, [*range(0xFF10, 0xFF1A), 0xFF0E, 0xFF0D])))
    table["soil"] = table["soil"].astype(str).str.translate(wide)
    table.to_csv(path := tmp_path / "table.csv", index=False)
    assert cli("auto", path).edges() == pytest.approx(expected)
    assert tp.auto(table).edges().set_index(["source", "target"])["weight"].to_dict() == pytest.approx(
        expected
    )
