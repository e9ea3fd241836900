"""Hidden causes of a few columns: `pag()` beside `fci`. Run: python -m benchmarks.hidden -h"""

import contextlib
import io
import time
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

import triopt_plugin as tp

from .ancestral import true_marks
from .harness import Row, Run, family, grid, main, seconds, show

# Such as {(0, 3): "o->"}, with the lower index first if the mark is symmetric.
Marks = dict[tuple[int, int], str]


@dataclass(frozen=True)
class Model:
    """A linear model whose first ``observed`` columns are in the table."""

    weights: np.ndarray
    noise: np.ndarray  # standard deviations
    observed: int

    def mixing(self) -> np.ndarray:
        return self.noise[:, None] * np.linalg.inv(np.eye(len(self.noise)) - self.weights)[:, : self.observed]

    def table(self, rows: int, seed: int) -> np.ndarray:
        values = np.random.default_rng([seed, 2]).standard_normal((rows, len(self.noise))) @ self.mixing()
        return (values - values.mean(axis=0)) / values.std(axis=0)

    def covariance(self) -> np.ndarray:
        return self.mixing().T @ self.mixing()

    def ancestors(self) -> np.ndarray:
        """True at ``[i, j]`` if i is j, or a cause of it."""
        paths = np.linalg.inv(np.eye(len(self.noise)) - (self.weights != 0))
        return paths[: self.observed, : self.observed] > 0.5

    def pairs(self) -> set[frozenset[int]]:
        """The pairs that no set of columns separates. If any set does, the pair's ancestors do."""
        covariance, ancestors, joined = self.covariance(), self.ancestors(), set()
        for a, b in combinations(range(self.observed), 2):
            columns = [a, b, *np.setdiff1d(np.flatnonzero(ancestors[:, a] | ancestors[:, b]), [a, b])]
            precision = np.linalg.inv(covariance[np.ix_(columns, columns)])
            if abs(precision[0, 1]) > 1e-9 * np.sqrt(precision[0, 0] * precision[1, 1]):
                joined.add(frozenset((a, b)))
        return joined


def confounded(columns: int, hidden: int, seed: int, degree: float = 1.5) -> Model:
    """Draw a random graph with ``degree`` edges a column, and hidden causes of two or three columns each."""
    rng, size = np.random.default_rng([seed, 1]), columns + hidden
    edges, shuffle = np.zeros((size, size), dtype=bool), rng.permutation(columns)
    edges[np.ix_(shuffle, shuffle)] = np.triu(rng.random((columns, columns)) < 2 * degree / (columns - 1), 1)
    for cause in range(columns, size):
        edges[cause, rng.choice(columns, rng.integers(2, 4), replace=False)] = True
    weights = edges * rng.uniform(0.4, 1, edges.shape) * rng.choice([-1, 1], edges.shape)
    return Model(weights, rng.uniform(0.7, 1.4, size), columns)


def marks_of(result: tp.Discovery) -> Marks:
    place = {name: j for j, name in enumerate(result.columns)}
    rows = ((place[a], place[b], mark) for a, b, mark in result.pag().itertuples(index=False))
    return {(b, a) if mark in ("o-o", "<->") and b < a else (a, b): mark for a, b, mark in rows}


def marks_of_general_graph(graph: object) -> Marks:
    """Read causal-learn's coding, in which ``graph[i, j]`` is the mark at i."""
    place = np.argsort([int(name[1:]) for name in graph.get_node_names()])
    ends, marks = graph.graph[np.ix_(place, place)], {}
    for a, b in np.argwhere(np.triu(ends)).tolist():
        a, b = (b, a) if ends[a, b] == 1 != ends[b, a] else (a, b)
        marks[a, b] = {-1: "-", 1: "<", 2: "o"}[ends[a, b]] + "-" + {-1: "-", 1: ">", 2: "o"}[ends[b, a]]
    return marks


def counts(marks: Marks, model: Model) -> Row:
    """An arrowhead is right if its column is no cause of the other end, and --> if the source is a cause."""
    ancestors, true_pairs = model.ancestors(), model.pairs()
    heads = [(a, b) for (a, b), mark in marks.items() if mark[2] == ">"]
    heads += [(b, a) for (a, b), mark in marks.items() if mark[0] == "<"]
    causes = [pair for pair, mark in marks.items() if mark == "-->"]
    return {
        "true pairs": len(true_pairs),
        "pairs": len(marks),
        "pairs right": len(true_pairs & set(map(frozenset, marks))),
        "arrowheads": len(heads),
        "arrowheads right": sum(not ancestors[b, a] for a, b in heads),
        "-->": len(causes),
        "--> right": sum(ancestors[pair] for pair in causes),
        "<->": sum(mark == "<->" for mark in marks.values()),
        "<-> right": sum(
            m == "<->" and not (ancestors[a, b] or ancestors[b, a]) for (a, b), m in marks.items()
        ),
    }


def shares(found: pd.DataFrame) -> pd.DataFrame:
    """Give each method's mean counts for a table, and the percentage of them that are right."""
    means = found.drop(columns="seed").groupby("method", sort=False).mean()
    table = {"true pairs found, %": 100 * means["pairs right"] / means["true pairs"]}
    for name in ("pairs", "arrowheads", "-->", "<->"):
        table |= {name: means[name], f"{name} right, %": 100 * means[f"{name} right"] / means[name]}
    return pd.DataFrame(table).round(1).join(means.filter(["seconds"]))


def confounders(run: Run) -> None:
    """Marks on 100 columns with 25 hidden causes, 5,000 rows, beside those of the CPDAG."""

    def fit(seed: int) -> list[Row]:
        model = confounded(100, 25, seed)
        result = tp.auto(model.table(5000, seed))
        edges = np.argwhere(result.adjacency).tolist()
        cpdag = {(a, b): "o-o" if result.cpdag[b, a] else "-->" for a, b in edges}
        return [
            {"method": name} | counts(m, model) for name, m in (("pag()", marks_of(result)), ("CPDAG", cpdag))
        ]

    show(shares(run.measure(fit, grid(seed=range(run.size(2, 10))))))


def beside_fci(run: Run) -> None:
    """Marks and seconds of `triopt_fci` and `fci` on one table: 100 columns, or 20 without --full."""
    from causallearn.search.ConstraintBased.FCI import fci

    from triopt_causallearn import triopt_fci

    def fit(method: str, seed: int) -> Row:
        model = confounded(*run.size((20, 5), (100, 25)), seed)
        table, start = model.table(5000, seed), time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            graph, _ = {"fci": fci, "triopt_fci": triopt_fci}[method](table, alpha=0.01, show_progress=False)
        return {"seconds": time.perf_counter() - start} | counts(marks_of_general_graph(graph), model)

    triopt_fci(confounded(20, 5, 1).table(5000, 1))  # loads the compiled search
    show(shares(run.measure(fit, grid(method=["triopt_fci", "fci"], seed=0))))


def fit_exactly(model: Model) -> tp.Discovery:
    """Fit the model's own covariance, as if from so many rows that chance plays no part."""
    return tp.discover(tp.Moments.from_covariance(model.covariance(), 10**10), refine=True)


def dag2pag_marks(model: Model) -> Marks:
    """Ask causal-learn for the PAG of the true graph."""
    from causallearn.utils.DAG2PAG import dag2pag

    from triopt_causallearn import to_general_graph

    dag = to_general_graph(model.weights)
    with contextlib.redirect_stdout(io.StringIO()):
        return marks_of_general_graph(dag2pag(dag, dag.get_nodes()[model.observed :]))


def oracle(run: Run) -> None:
    """Agreement with the true PAG and with `dag2pag`, from exact covariances: 6 columns, 2 hidden causes."""

    def fit(seed: int) -> Row:
        model = confounded(6, 2, seed, degree=1)
        ours, theirs = marks_of(fit_exactly(model)), dag2pag_marks(model)
        true = true_marks(model.pairs(), model.ancestors())
        found = counts(ours, model)
        return {
            "pag() is the true PAG": ours == true,
            "pag() has a wrong pair": set(map(frozenset, ours)) != model.pairs(),
            "pag() has a false mark": any(
                found[name] > found[f"{name} right"] for name in ("arrowheads", "-->")
            ),
            "pag() is dag2pag's": ours == theirs,
            "dag2pag's has the true pairs": set(map(frozenset, theirs)) == model.pairs(),
            "dag2pag's is the true PAG": theirs == true,
        }

    found = run.measure(fit, grid(seed=range(run.size(20, 300))))
    show(found.drop(columns="seed").sum().rename(f"of {len(found)} graphs").rename_axis("").to_frame())


def cost(run: Run) -> None:
    """Seconds for `pag()` beside the fit's: 5,000 rows by 1,000 columns, or 200 without --full."""

    def time_it(graph: str) -> Row:
        columns = run.size(200, 1000)
        if graph == "confounders":
            table = confounded(columns, columns // 4, 0).table(5000, 0)
        else:
            table, _ = tp.simulate(
                5000, columns, noise_scale=(0.5, 2), weight_range=(0.4, 1), **family(graph)
            )
        start = time.perf_counter()
        result = tp.auto(table)
        times = {"fit": time.perf_counter() - start, "pag": seconds(result.pag)}
        return times | {"pag / fit": times["pag"] / times["fit"]}

    tp.auto(confounded(20, 5, 1).table(5000, 1)).pag()  # loads the compiled search
    show(run.measure(time_it, grid(graph=["confounders", "ER2", "SF2"])))


if __name__ == "__main__":
    main(__doc__, confounders, beside_fci, oracle, cost)
