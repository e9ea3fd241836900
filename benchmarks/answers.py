"""How right `effect`, `explain` and `fit_graph` are, and their cost. Run: python -m benchmarks.answers -h"""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import triopt_plugin as tp
from triopt_plugin._results.fit import EffectInputs

from . import simulations
from .harness import Row, Run, family, grid, in_turns, main, seconds, show
from .speed import floor_and_fit
from .tables import autoregression, with_gaps

_EFFECTS_A_TABLE = 25


def _table(n: int, d: int, seed: int, noise: str = "gaussian") -> tuple[np.ndarray, np.ndarray]:
    return tp.simulate(n, d, noise=noise, noise_scale=(0.7, 1.4), weight_range=(0.4, 1), seed=seed)


def _total(weights: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.eye(len(weights)) - weights)


def _held(effects: pd.DataFrame, truth: float | np.ndarray) -> list[Row]:
    held = (effects["lower"] - 1e-9 <= truth) & (truth <= effects["upper"] + 1e-9)
    columns = {"settled": effects["settled"], "held": held, "width": effects["upper"] - effects["lower"]}
    return pd.DataFrame(columns).to_dict("records")


def _ask(result: tp.Discovery | tp.Bootstrap, truth: np.ndarray, seed: int) -> list[Row]:
    """Ask about random pairs that a true path joins, so that no answer is a free zero."""
    pairs = np.argwhere((abs(truth) > 1e-9) & ~np.eye(len(truth), dtype=bool))
    chosen = np.random.default_rng([seed, 3]).permutation(pairs)[:_EFFECTS_A_TABLE].tolist()
    return [row for i, j in chosen for row in _held(result.effect(i, j), truth[i, j])]


def _show_coverage(found: pd.DataFrame, *by: str) -> None:
    groups = found.astype({"held": float}).groupby([*by, "settled"], sort=True)
    table = {
        "effects": groups.size(),
        "hold the truth, %": (100 * groups["held"].mean()).round(1),
        "median width": groups["width"].median().round(2),
    }
    show(pd.DataFrame(table))
    print(f"{found['held'].mean():.1%} of all {len(found):,} intervals hold the truth.\n")


def coverage(run: Run) -> None:
    """95% intervals, with the graph learned from the same rows: ER2, 20 columns."""

    def fit(noise: str, rows: int, seed: int) -> list[Row]:
        table, weights = _table(rows, 20, seed, noise)
        return _ask(tp.auto(table), _total(weights), seed)

    cases = grid(noise=["gaussian", "exponential"], rows=[300, 2000], seed=range(run.size(3, 40)))
    _show_coverage(run.measure(fit, cases), "noise", "rows")


def kinds(run: Run) -> None:
    """The same at 2,000 rows: with gaps, groups, lags or hidden factors, and from a bootstrap."""

    def fit(kind: str, seed: int) -> list[Row]:
        table, weights = _table(2000, 20, seed)
        if kind == "a fifth missing":
            return _ask(tp.auto(with_gaps(table, 0.2, "chance", seed)), _total(weights), seed)
        if kind == "groups of four":
            groups = np.arange(2000) // 4
            offsets = np.random.default_rng([seed, 1]).standard_normal((500, 20))
            return _ask(tp.auto(table + offsets[groups], groups=groups), _total(weights), seed)
        if kind == "bootstrap":
            return _ask(tp.bootstrap(table, 100, refine="auto"), _total(weights), seed)
        if kind == "two factors":
            table, weights = _table(2000, 50, seed)
            rng = np.random.default_rng([seed, 1])
            table = table + rng.standard_normal((2000, 2)) @ rng.normal(0, 0.7, (2, 50)) @ _total(weights)
            return _ask(tp.auto(table), _total(weights), seed)
        if kind == "experiments":
            table, weights, acted_on = simulations.screen(1000, 50, 20, seed)
            labels = np.where(acted_on < 0, "none", np.char.add("X", (acted_on + 1).astype(str)))
            return _ask(tp.auto(table, experiments=labels), _total(weights), seed)
        table, weights = autoregression(2000, 5, seed)
        result, at_once = tp.auto(table, lags=1), _total(weights[:5, :5])
        truth = np.array([at_once @ np.linalg.matrix_power(weights[5:, :5] @ at_once, k) for k in range(4)])
        pairs = np.argwhere(abs(truth[1]) > 1e-9).tolist()
        return [row for i, j in pairs for row in _held(result.effect(i, j, steps=3)[1:], truth[1:, i, j])]

    names = ["a fifth missing", "groups of four", "lags", "two factors", "experiments", "bootstrap"]
    _show_coverage(run.measure(fit, grid(kind=run.methods or names, seed=range(run.size(2, 20)))), "kind")


HARD_KINDS = ["clean", "rare outcome", "unequal spread", "slopes by group", "autocorrelated", "lags", "gaps"]


def hard_table(kind: str, seed: int, n: int = 2000) -> tuple[pd.DataFrame, dict[str, Any], float]:
    """Return z, x and y, in which z confounds; the arguments for `auto`; and the effect of x on y."""
    rng, options = np.random.default_rng([seed, 5]), {"knowledge": tp.Knowledge([["z"], ["x"], ["y"]])}
    z, x, y = rng.standard_normal((3, n))
    if kind in ("autocorrelated", "lags"):  # with no lags in the fit, and with them
        x, y = signal.lfilter([1], [1, -0.8], [x, y])
        options |= {"lags": 1} if kind == "lags" else {}
    x, slopes = x + 0.6 * z, 0.5
    if kind == "rare outcome":
        x = 1.0 * (x > 1.5)
        return pd.DataFrame({"z": z, "x": x, "y": 1.0 * (rng.random(n) < 0.02 + 0.2 * x)}), options, 0.2
    if kind == "slopes by group":
        options["groups"] = np.arange(n) % 40
        slopes = rng.normal(0.5, 0.4, 40)[options["groups"]]
    table = pd.DataFrame(
        {"z": z, "x": x, "y": slopes * x + z + y * (x**2 if kind == "unequal spread" else 1)}
    )
    if kind == "gaps":  # the outcome is lost where the cause is large, and the confounder by chance
        table = table.mask(
            np.column_stack([rng.random(n) < 0.25, np.zeros(n, bool), x > rng.normal(0.5, 0.5, n)])
        )
    return table, options, 0.5


def uneven(run: Run) -> None:
    """95% intervals where the noise is not alike in all rows, and their width over the classical one."""

    def fit(kind: str, seed: int) -> Row:
        table, options, truth = hard_table(kind, seed)
        result = tp.auto(table, **options)
        classical = tp.Discovery(replace(result._fit, effect_inputs=EffectInputs(None, None, None)), 0.0)
        robust, plain = (_held(own.effect("x", "y"), truth)[0] for own in (result, classical))
        return {"held": robust["held"], "classical": plain["held"], "width": robust["width"] / plain["width"]}

    found = run.measure(fit, grid(kind=run.methods or HARD_KINDS, seed=range(run.size(20, 400))))
    groups = found.astype({"held": float, "classical": float}).groupby("kind", sort=False)
    shares = 100 * groups[["held", "classical"]].mean()
    table = {"hold the truth, %": shares["held"], "classical, %": shares["classical"]}
    show(pd.DataFrame(table | {"median width over classical": groups["width"].median()}).round(2))


def explain(run: Run) -> None:
    """Add six standard deviations to a column's noise, and explain a descendant that moves by over two."""

    def fit(noise: str, seed: int) -> list[Row]:
        table, weights = _table(2100, 20, seed, noise)
        result, total, found = tp.auto(table[:2000]), _total(weights), []
        pushes = 6 * (table - table @ weights).std(axis=0)[:, None] * total
        pairs = np.argwhere((abs(pushes) > 2 * table.std(axis=0)) & ~np.eye(20, dtype=bool))
        for row, (i, j) in enumerate(np.random.default_rng([seed, 3]).permutation(pairs)[:25].tolist(), 2000):
            values = table[row] + pushes[i]
            parts = result.explain(values, j)
            error = abs(parts["contribution"].sum() - (values[j] - table[:2000, j].mean()))
            found.append({"first": parts.index[0] == result.columns[i], "error": error})
        return found

    groups = run.measure(fit, grid(noise=["gaussian", "exponential"], seed=range(run.size(3, 40)))).groupby(
        "noise"
    )
    table = {"rows": groups.size(), "ranked first, %": 100 * groups["first"].mean()}
    show(pd.DataFrame(table | {"largest error of the sum": groups["error"].max()}))


def cost(run: Run) -> None:
    """Seconds for a fit's first `effect`, at its busiest column: 1,000 columns, or 300 without --full."""

    def time_it(graph: str, noise: str) -> Row:
        scales = {"equal": (1, 1), "unequal": (0.5, 2)}[noise]
        table = tp.simulate(5000, run.size(300, 1000), noise_scale=scales, **family(graph))[0]
        start = time.perf_counter()
        result = tp.auto(table)
        fit, edges = time.perf_counter() - start, result.adjacency
        cause = int(((edges.sum(axis=0) + edges.sum(axis=1)) * edges.any(axis=1)).argmax())
        effect = seconds(lambda: result.effect(cause, int(edges[cause].argmax())))
        return {"fit": fit, "effect": effect, "effect / fit": effect / fit}

    tp.auto(_table(500, 20, 0)[0]).effect(0, 1)  # loads the compiled search
    show(run.measure(time_it, grid(graph=["ER2", "ER4", "SF4"], noise=["equal", "unequal"])))


GRAPH_KINDS = ["gaussian", "skewed", "heavy tails", "categories"]


def graph_trial(kind: str, seed: int, n: int = 2000, d: int | None = None) -> Row:
    """Test the true graph, and then the graph less its weakest edge of partial correlation 0.2 or more."""
    d, rng = d or (10, 20, 40)[seed % 3], np.random.default_rng([seed, 7])
    if kind == "categories":
        table, weights = simulations.categories(n, d, seed)
    else:
        weights = tp.simulate(3, d, weight_range=(0.2, 1), seed=seed)[1]
        draw = {"gaussian": rng.standard_normal, "skewed": rng.standard_exponential}
        noise = draw.get(kind, partial(rng.standard_t, 4))((n, d)) * rng.uniform(0.7, 1.4, d)
        table = pd.DataFrame(noise @ _total(weights))
    row = {"true fails": not tp.fit_graph(table, weights).checks.loc["graph fits", "passed"]}
    sizes = {(i, j): _partial_correlation(table, weights, i, j) for i, j in np.argwhere(weights).tolist()}
    size, edge = min((size, edge) for edge, size in sizes.items() if size >= 0.2)
    weights[edge] = 0
    result = tp.fit_graph(table, weights)
    first = set(result.suggestions()[["source", "target"]][:1].to_numpy().flat)
    row |= {"wrong fails": not result.checks.loc["graph fits", "passed"], "size": size}
    return row | {"pair is first": first == set(table.columns[list(edge)])}


def _partial_correlation(table: pd.DataFrame, weights: np.ndarray, source: int, target: int) -> float:
    """From the rows. With a category, its square is one less Wilks' lambda."""

    def log_det(*columns: int) -> float:
        terms = pd.get_dummies(table.iloc[:, list(columns)], drop_first=True, dtype=float) if columns else []
        return np.linalg.slogdet(terms.cov())[1] if columns else 0.0

    rest = [j for j in np.flatnonzero(weights[:, target]) if j != source]
    together = log_det(*rest, source, target) + log_det(*rest)
    return float(np.sqrt(-np.expm1(together - log_det(*rest, source) - log_det(*rest, target))))


def graph_test(run: Run) -> None:
    """How often `graph fits` fails, and a missing edge is suggested first: 2,000 rows, 10 to 40 columns."""
    found = run.measure(graph_trial, grid(kind=run.methods or GRAPH_KINDS, seed=range(run.size(6, 50))))
    shares = 100 * found.set_index("kind")[["true fails", "wrong fails", "pair is first"]].astype(float)
    show(pd.concat([shares.groupby("kind").mean(), shares.mean().to_frame("all").T]).rename_axis("kind"))


def graph_cost(run: Run) -> None:
    """Seconds for `fit_graph` with its indices, beside the floor: 1,000 columns and 5,000 rows."""

    def time_it(graph: str) -> Row:
        table, weights = tp.simulate(5000, 1000, weight_range=(0.4, 1), **family(graph))
        floor = floor_and_fit(table, "cpu")["floor"]
        times = in_turns(5, floor=floor, fit=lambda: tp.fit_graph(table, weights).fit_indices)
        return times | {"ratio": times["fit"] / times["floor"]}

    show(run.measure(time_it, grid(graph=["ER2", "ER4"])))


if __name__ == "__main__":
    main(__doc__, coverage, kinds, uneven, explain, cost, graph_test, graph_cost)
