"""What each release promised. A record is never edited: later releases only add folders."""

import json
from pathlib import Path

import pandas as pd
import pytest

import triopt_plugin as tp
from released import surface

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/record.json"))


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def folder(request):
    return request.param


@pytest.fixture
def record(folder):
    return json.loads((folder / "record.json").read_text())


def test_every_call_still_binds_as_it_did(record):
    today = surface.signatures()
    assert set(record["signatures"]) <= set(today)
    for name, then in record["signatures"].items():
        positional = [p for p in then if p[1].startswith("POSITIONAL")]
        assert today[name][: len(positional)] == positional, name
        assert all(p in today[name] for p in then), name
        assert all(p[2] is not None or p[1].startswith("VAR") for p in today[name] if p not in then), name


def test_every_flag_and_attribute_is_still_there(record):
    for command, flags in record["flags"].items():
        assert set(flags) <= set(surface.flags(command))
    for name, members in surface.attributes().items():
        assert set(record["attributes"][name]) <= set(members)


def test_results_have_the_same_columns(record):
    today = surface.shapes()
    key = "causal-learn record"  # a dict, which may gain keys after those that it had
    today[key] = today[key][: len(record["columns"][key])]
    assert {name: today[name] for name in record["columns"]} == record["columns"]


@pytest.mark.parametrize("name", surface.FITS)
def test_seeded_fits_are_the_same(record, name):
    assert surface.fitted(name) == pytest.approx(record["fits"][name], abs=1e-3)


@pytest.mark.parametrize("name", surface.AUTO_FITS)
def test_auto_gives_the_same_sound_answers(name):
    records = [json.loads((folder / "record.json").read_text()) for folder in FOLDERS]
    answers = [record["auto fits"][name] for record in records if name in record.get("auto fits", ())]
    assert answers and all(surface.chosen(name) == pytest.approx(then, abs=1e-3) for then in answers)


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("*/evidence.*")), ids=lambda path: path.name
)
def test_graphs_saved_with_evidence_open(path):
    rows = pd.read_csv(path.with_suffix(".csv")).dropna()
    weights = {(a, b): weight for a, b, weight in tp.read_graph(path).edges(data="weight")}
    assert weights == pytest.approx({(row.source, row.target): row.weight for row in rows.itertuples()})


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
def test_a_seeded_bootstrap_is_the_same(record):
    assert surface.resampled() == pytest.approx(record["bootstrap"], abs=2e-3)


@pytest.mark.parametrize("suffix", surface.FORMATS)
def test_saved_graphs_open_whole(record, folder, suffix):
    graph = tp.read_graph(folder / f"graph.{suffix}")
    weights = {f"{a} {b}": weight for a, b, weight in graph.edges(data="weight")}
    assert sorted(graph) == sorted(surface.NAMES)
    assert set(weights) == set(record["saved"])
    assert suffix == "txt" or weights == pytest.approx(record["saved"], abs=1e-6)


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
@pytest.mark.parametrize(
    "path",
    sorted(Path(__file__).parent.glob("*/*.triopt")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_saved_fits_open_whole(path, tmp_path):
    fit, then = tp.load(path), json.loads(path.with_name("answers.json").read_text())[path.stem]
    edges = fit.edges(details=True)
    assert edges[["source", "target", "evidence"]].to_numpy().tolist() == then["edges"]
    assert edges["std_weight"].tolist() == pytest.approx(then["strengths"], abs=1e-5)
    effect = fit.effect(*then["pair"])[["estimate", "lower", "upper"]]
    assert effect.iloc[0].tolist() == pytest.approx(then["effect"], abs=1e-5)
    assert (fit.factors.shape[1], fit.targets.to_numpy().tolist()) == (then["factors"], then["targets"])
    assert len(fit.pag()) and len(fit.predict())
    fit.report(tmp_path / "fit.html")
