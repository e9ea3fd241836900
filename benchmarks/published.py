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


def _matrix(edges: pd.DataFrame, names: pd.Index) -> np.ndarray:
    matrix = np.zeros((len(names), len(names)))
    matrix[names.get_indexer(edges["source"]), names.get_indexer(edges["target"])] = edges.get("weight", 1)
    return matrix
