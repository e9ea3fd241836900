"""Loads published data from a folder that the user names. docs/paper.md gives its layout and sources."""

from pathlib import Path

import numpy as np
import pandas as pd

NETWORK_ROWS = 10_000
SAMPLES = {"sachs": 1, "syntren": 10, "arth150": 5, "ecoli70": 5, "light-tunnel": 1, "netsim-1": 1}
SAMPLES |= dict.fromkeys(["feedback-1", "feedback-2", "feedback-3", "dream4-1"], 1)
TIERED = ["tiers-abalone", "tiers-airfoil", "tiers-auto-mpg"]


def load(folder: Path, name: str, sample: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a table and its true graph. A network that has only parameters is sampled."""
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
    table = pd.read_csv(folder / name / "data.csv")
    tiers = pd.read_csv(folder / name / "tiers.csv", index_col="name")["tier"].reindex(table.columns)
    return table, tiers.to_numpy(float)[:, None] < tiers.to_numpy(float)


def load_experiments(folder: Path, name: str) -> tuple[pd.DataFrame, np.ndarray, pd.DataFrame, np.ndarray]:
    """Return a table, the experiment of each row, the targets and the true graph."""
    table = pd.read_csv(folder / name / "data.csv")
    labels = table.pop("environment").to_numpy()
    targets = pd.read_csv(folder / name / "targets.csv").set_axis(["experiment", "column"], axis=1)
    return table, labels, targets, _matrix(pd.read_csv(folder / name / "edges.csv"), table.columns)


def _matrix(edges: pd.DataFrame, names: pd.Index) -> np.ndarray:
    matrix = np.zeros((len(names), len(names)))
    matrix[names.get_indexer(edges["source"]), names.get_indexer(edges["target"])] = edges.get("weight", 1)
    return matrix
