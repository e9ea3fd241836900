"""Results made from a known graph, so that a test of what follows a fit does not depend on the search."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

import triopt_plugin as tp
from triopt_plugin._checks.values import Provenance
from triopt_plugin._data.blocks import Blocks
from triopt_plugin._data.regression import Regressions
from triopt_plugin._results.fit import Fit


def given_graph(table, edges, **fields):
    """Return the least-squares fit of ``edges``, as a search that found them would."""
    names = list(table)
    parts = [
        pd.get_dummies(table[name], drop_first=True) if table[name].dtype.kind not in "iuf" else table[[name]]
        for name in names
    ]
    terms = np.hstack([part.to_numpy(dtype=float) for part in parts])
    blocks = Blocks.of_sizes(part.shape[1] for part in parts)
    graph = nx.DiGraph([(names.index(a), names.index(b)) for a, b in edges])
    graph.add_nodes_from(range(len(names)))
    weights, centred = np.zeros((len(names),) * 2), terms - terms.mean(axis=0)
    for j in graph:
        parents = blocks.terms(graph.pred[j])
        weights[blocks.owners[parents], j] = np.linalg.lstsq(
            centred[:, parents], centred[:, blocks.starts[j]]
        )[0]
    weights[(weights != 0) & (blocks.is_category[:, None] | blocks.is_category)] = np.nan
    fit = Fit(
        columns=names,
        order=np.array(list(nx.topological_sort(graph))),
        weights=weights,
        converged=True,
        n_iter=1,
        steps=(),
        searched=True,
        directed_by={},
        fallback="none",
        constraints=None,
        blocks=blocks,
        regressions=Regressions(centred.T @ centred / len(table), None, 1.0, len(table)),
        spreads=terms.std(axis=0),
        means=terms.mean(axis=0),
        loadings=np.zeros((terms.shape[1], 0)),
        targets=(),
        provenance=Provenance(
            method="A given graph.", steps=(), notes=(), call="auto", settings={}, n_rows=len(table)
        ),
    )
    return tp.Discovery(replace(fit, **fields), 0.0)


SHOP_EDGES = [("size", "region"), ("region", "price"), ("region", "sales"), ("price", "sales")]


def shops(n=4000, seed=0, **do):
    """size -> region -> price -> sales <- region. ``do`` sets columns, and leaves the noise as it is."""
    rng = np.random.default_rng(seed)
    size = do.get("size", 0) + rng.uniform(-1, 1, n) * ("size" not in do)
    draw = rng.random(n)
    region = (draw > 1 / 3 - 0.25 * size).astype(int) + (draw > 2 / 3 - 0.25 * size)
    region = np.full(n, ["east", "north", "west"].index(do["region"])) if "region" in do else region
    price = 10 + np.array([0, 2, -1.5])[region] + rng.standard_normal(n)
    price = np.full(n, do["price"]) if "price" in do else price
    sales = 50 - 1.5 * price + np.array([0, 6, 1])[region] + rng.standard_normal(n)
    region = np.array(["east", "north", "west"])[region]
    return pd.DataFrame({"sales": sales, "region": region, "size": size, "price": price})
