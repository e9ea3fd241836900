"""How accurate ``auto`` is. Columns are shuffled, and in SHD a reversed edge counts once."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import triopt_plugin as tp
from triopt_plugin._compare.processes import Crashed, TimedOut, run_apart

from . import published
from .harness import GRAPHS, NOISES, Row, Run, f1, family, grid, in_turns, main, seconds, shd, show
from .refine import UNEQUAL

FLOP_RESTARTS = {"flop-0": 0, "flop-50": 50}
_SHAPES = {
    "gaussian": lambda rng, size: rng.standard_normal(size),
    "exponential": lambda rng, size: rng.standard_exponential(size),
    "gumbel": lambda rng, size: rng.gumbel(size=size) / 1.28,
    "uniform": lambda rng, size: rng.uniform(-1.73, 1.73, size),
    "student": lambda rng, size: rng.standard_t(8, size) / 1.15,
    "mixed": lambda rng, size: np.where(
        rng.random(size[1]) < 0.5, rng.normal(size=size), rng.laplace(size=size)
    ),
}


def standardised(n: int, d: int, noise: str, seed: int, graph: str = "ER2") -> tuple[np.ndarray, np.ndarray]:
    """A table with unequal noise of any shape, and every column at unit variance."""
    weights, rng = tp.simulate(1, d, **family(graph), seed=seed)[1], np.random.default_rng([seed, 1])
    table = (_SHAPES[noise](rng, (n, d)) * rng.uniform(*UNEQUAL, d)) @ np.linalg.inv(np.eye(d) - weights)
    return table / table.std(axis=0), weights


def _shuffled(table: Any, truth: np.ndarray, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The names go too, since they break ties."""
    order = np.random.default_rng(seed).permutation(len(truth))
    return np.asarray(table, dtype=float)[:, order], truth[np.ix_(order, order)]


def _lingam(table: np.ndarray) -> np.ndarray:
    from lingam import DirectLiNGAM

    return DirectLiNGAM().fit(table).adjacency_matrix_.T


def paper_grid(run: Run) -> None:
    """On the paper's grid: how often auto has discover's edges, and how often either warns."""

    def case(n: int, d: int, graph: str, noise: str, seed: int) -> Row:
        table, weights = tp.simulate(n, d, **family(graph), noise=noise, seed=seed)
        row, found = {}, {}
        for door in (tp.discover, tp.auto):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", tp.TriOptWarning)
                found[door] = door(table).adjacency
            row |= {f"{door.__name__}_f1": f1(weights, found[door]), f"{door.__name__}_warns": bool(caught)}
        return row | {"same_edges": np.array_equal(*found.values())}

    sizes = {"n": [2000, 5000], "d": run.size([100], [100, 200, 500, 1000]), "seed": range(run.size(2, 4))}
    table = run.measure(case, grid(graph=GRAPHS, noise=NOISES, **sizes)).drop(columns="seed")
    show(table.groupby(["n", "d"]).mean(numeric_only=True))
    show(table.drop(columns=["n", "d"]).groupby("noise").mean(numeric_only=True))
    show(table.drop(columns=["n", "d"]).mean(numeric_only=True).to_frame().T.assign(tables=len(table)))


def unequal(run: Run) -> None:
    """Standardised ER2 (d = 50, n = 1000), and weak weights (d = 30, n = 10,000): mean SHD over 20 seeds."""
    seeds, weak = range(run.size(3, 20)), {"noise": "exponential", "weight_range": (0.1, 0.6)}
    kinds = ["exponential", "uniform", "gaussian"]
    tables = {(kind, seed): standardised(1000, 50, kind, seed) for kind in kinds for seed in seeds}
    tables |= {("weak weights", seed): tp.simulate(10_000, 30, **weak, seed=seed) for seed in seeds}
    show(run.means(tables, ["triopt-auto", "triopt-refined", "triopt", "empty"], ["shd"]))


def beside_lingam(run: Run) -> None:
    """Errors and seconds beside DirectLiNGAM on standardised ER2 with d = 50 and n = 1000."""

    def case(noise: str, seed: int) -> Row:
        (table, weights), found = standardised(1000, run.size(15, 50), noise, seed), []
        row = {"auto_shd": shd(weights, tp.auto(table).adjacency)} | in_turns(5, auto=partial(tp.auto, table))
        row["lingam"] = seconds(lambda: found.append(_lingam(table)))
        return row | {"lingam_shd": shd(weights, found[0]), "ratio": row["lingam"] / row["auto"]}

    show(run.measure(case, grid(noise=["exponential", "uniform"], seed=range(2))))


def evidence(run: Run) -> None:
    """Of the true edges that auto finds, the share that points the right way, by their evidence."""

    def case(n: int, graph: str, noise: str, seed: int) -> list[Row]:
        table, weights = standardised(n, 30, noise, seed, graph)
        edges = tp.auto(table, range(30)).edges(details=True)
        ends = edges["source"].to_numpy(int), edges["target"].to_numpy(int)
        edges = edges.assign(right=weights[ends] != 0, joined=(weights + weights.T)[ends] != 0)
        return edges.groupby("evidence")[["right", "joined"]].sum().reset_index().to_dict("records")

    cases = grid(n=[300, 1000, 5000], graph=GRAPHS, noise=list(_SHAPES), seed=range(run.size(1, 4)))
    table = run.measure(case, cases)
    for keys in (["evidence"], ["n", "evidence"]):
        sums = table.groupby(keys)[["right", "joined"]].sum()
        show(sums.assign(share=sums["right"] / sums["joined"]))


def _published(run: Run) -> dict:
    """Give each truth as a list of edges, since in a matrix a cycle of two would be an undirected edge."""
    samples = [(name, sample) for name, count in published.SAMPLES.items() for sample in range(count)]
    loaded = {sample: _shuffled(*published.load(run.data, *sample)) for sample in samples}
    return {
        key: (table, [*map(tuple, np.argwhere(truth).tolist())]) for key, (table, truth) in loaded.items()
    }


def real(run: Run) -> None:
    """SHD of ``discover`` on every published data set with a graph. The scoreboard has that of ``auto``."""
    show(run.means(_published(run), ["triopt-refined", "triopt", "empty"], ["shd"]))


def real_evidence(run: Run) -> None:
    """On measured and realistic data, the share of directions that are right, by their evidence.

    Only pairs whose direction is known count: those joined one way in a true graph, or in different tiers.
    """

    def case(name: str, sample: int) -> list[Row]:
        options = {}
        if name in published.EXPERIMENTS:
            table, labels, targets, forward = published.load_experiments(run.data, name)
            places = np.argsort(np.random.default_rng(sample).permutation(len(forward)))
            moved = targets.assign(column=places[table.columns.get_indexer(targets["column"])])
            options = {"experiments": labels, "targets": moved}
        elif name == "pairs":
            table, forward = pd.read_csv(pairs[sample]), np.triu(np.ones((2, 2), bool), 1)
        elif name in published.TIERED:
            table, forward = published.load_tiered(run.data, name)
        else:
            table, forward = published.load(run.data, name, sample)
        table, forward = _shuffled(table, forward != 0, sample)
        edges = tp.auto(table, range(len(forward)), **options).edges(details=True)
        ends = edges["source"].to_numpy(int), edges["target"].to_numpy(int)
        edges = edges.assign(right=(forward & ~forward.T)[ends], known=(forward ^ forward.T)[ends])
        return edges.groupby("evidence")[["right", "known"]].sum().reset_index().to_dict("records")

    pairs = [
        run.data / "pairs" / f"{name}.csv"
        for name in pd.read_csv(run.data / "pairs" / "weights.csv").iloc[:, 0]
    ]
    counts = (
        published.SAMPLES | {"pairs": len(pairs)} | dict.fromkeys(published.TIERED + published.EXPERIMENTS, 1)
    )
    del counts["arth150"], counts["ecoli70"]  # sampled from linear models, so no test of the assumptions
    table = run.measure(
        case, [c for name, count in counts.items() for c in grid(name=name, sample=range(count))]
    )
    for keys in (["name", "evidence"], ["evidence"]):
        sums = table.groupby(keys)[["right", "known"]].sum()
        show(sums.assign(share=sums["right"] / sums["known"]))


def _peer_errors(method: str, table: np.ndarray, truth: np.ndarray, time_limit: float) -> float:
    """Score against the true directions, cycles included, where ``tp.benchmark`` would compare classes."""
    try:
        _, answer = run_apart(partial(_peer, method, table), time_limit)
    except (Crashed, TimedOut):
        return np.nan
    undirected = answer & answer.T
    return shd(truth, np.where(undirected & (truth | truth.T), truth & ~np.tril(truth.T), answer))


def _peer(method: str, table: np.ndarray) -> Iterator[Any]:
    from causallearn.search.ConstraintBased.PC import pc
    from flopsearch import flop

    yield None
    if method == "pc":
        ends = pc(table, show_progress=False).G.graph
        yield (ends == -1) | ((ends == 1) & (ends.T == 1))
    elif method == "lingam":
        yield _lingam(table) != 0
    else:
        yield np.asarray(flop(np.ascontiguousarray(table), 2.0, restarts=FLOP_RESTARTS[method])) != 0


def real_peers(run: Run) -> None:
    """The same tables by FLOP, DirectLiNGAM and PC. An undirected edge on a true one counts as right."""
    failed = set()  # a method that fails on one sample of a data set is not tried on the next

    def case(name: str, sample: int) -> Row:
        table, truth = _shuffled(*published.load(run.data, name, sample))
        row: Row = {}
        for method in run.methods or (*FLOP_RESTARTS, "lingam", "pc"):
            if (name, method) not in failed:
                row[method] = _peer_errors(method, table, truth != 0, run.time_limit)
                failed.update([(name, method)] if np.isnan(row[method]) else [])
        return row

    cases = [c for name, count in published.SAMPLES.items() for c in grid(name=name, sample=range(count))]
    show(run.measure(case, cases).drop(columns="sample").groupby("name", sort=False).mean())


if __name__ == "__main__":
    main(__doc__, paper_grid, unequal, beside_lingam, evidence, real, real_evidence, real_peers)
