"""Loads published data from a folder that the user names. README.md here gives its layout and sources."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import triopt_plugin as tp

NETWORK_ROWS = 10_000
SAMPLES = {"sachs": 1, "syntren": 10, "arth150": 5, "ecoli70": 5, "light-tunnel": 1, "netsim-1": 1}
SAMPLES |= dict.fromkeys(["feedback-1", "feedback-2", "feedback-3", "dream4-1"], 1)
TIERED = ["tiers-abalone", "tiers-airfoil", "tiers-auto-mpg"]
TETRADS_TIERED = ["cmu-airfoil-self-noise", "cmu-algerian-forest-fires", "cmu-auto-mpg"]
EXPERIMENTS = ["sachs-experiments", "dream4-knockouts"]
SERIES = ["ts-finance", "ts-it-storm", "ts-it-web", "ts-netsim-4", "ts-petshop", "ts-rivers-flood"]
STUDIES = "gapminder nhefs nsw pensions resume star thornton titanic traffic whickham".split()  # noqa: SIM905


def load(folder: Path, name: str, sample: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a table and its true graph. A network that has only parameters is sampled."""
    if name == "cmu-sachs":
        table, graph = _tetrads_table(folder / name), tp.read_graph(next((folder / name).glob("*.graph.txt")))
        return table, _matrix(pd.DataFrame(graph.edges, columns=["source", "target"]), table.columns)
    home = folder / name / f"{sample + 1:02}" if name == "syntren" else folder / name
    edges = pd.read_csv(home / "edges.csv", dtype={"source": str, "target": str})
    if (home / "data.csv").exists():
        table = pd.read_csv(home / "data.csv")
        return table, _matrix(edges, table.columns)
    nodes = pd.read_csv(home / "nodes.csv", dtype={"name": str}, index_col="name")
    weights = _matrix(edges, nodes.index)
    noise = np.random.default_rng(sample).normal(nodes["intercept"], nodes["sd"], (NETWORK_ROWS, len(nodes)))
    return pd.DataFrame(
        noise @ np.linalg.inv(np.eye(len(nodes)) - weights), columns=list(nodes.index)
    ), weights


def load_tiered(folder: Path, name: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a table, and the matrix that marks ``[i, j]`` if column i is in an earlier tier than j."""
    if name in TETRADS_TIERED:
        table = _tetrads_table(folder / name)
        listed = tp.read_knowledge(next((folder / name).glob("*.knowledge.txt")), table.columns).tiers
        tiers = pd.Series({column: k for k, tier in enumerate(listed) for column in tier})
    else:
        table = pd.read_csv(folder / name / "data.csv")
        tiers = pd.read_csv(folder / name / "tiers.csv", index_col="name")["tier"]
    places = tiers.reindex(table.columns).to_numpy(float)
    return table, places[:, None] < places


def load_series(folder: Path, name: str) -> tuple[pd.DataFrame, np.ndarray, np.ndarray | None]:
    """Return a time series, which column affects which other at any lag, and any subject of each row."""
    table = pd.read_csv(folder / name / "data.csv")
    subjects = table.pop("environment").to_numpy() if "environment" in table else None
    truth = _matrix(pd.read_csv(folder / name / "edges.csv"), table.columns)
    return table, (truth != 0) & ~np.eye(len(truth), dtype=bool), subjects


def load_study(folder: Path, name: str) -> tuple[pd.DataFrame, dict]:
    """Return a study's table, and its design with the estimate of a textbook regression."""
    home = folder / "studies" / name
    return pd.read_csv(home / "data.csv"), json.loads((home / "study.json").read_text())


def load_experiments(folder: Path, name: str) -> tuple[pd.DataFrame, np.ndarray, pd.DataFrame, np.ndarray]:
    """Return a table, the experiment of each row, the targets and the true graph."""
    table = pd.read_csv(folder / name / "data.csv")
    labels = table.pop("environment").to_numpy()
    targets = pd.read_csv(folder / name / "targets.csv").set_axis(["experiment", "column"], axis=1)
    return table, labels, targets, _matrix(pd.read_csv(folder / name / "edges.csv"), table.columns)


def _tetrads_table(home: Path) -> pd.DataFrame:
    return pd.read_csv(
        next(p for p in home.iterdir() if "continuous" in p.name or "mixed" in p.name), sep="\t"
    )


def _matrix(edges: pd.DataFrame, names: pd.Index) -> np.ndarray:
    matrix = np.zeros((len(names), len(names)))
    matrix[names.get_indexer(edges["source"]), names.get_indexer(edges["target"])] = edges.get("weight", 1)
    return matrix
