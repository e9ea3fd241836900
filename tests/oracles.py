"""Slow, plain references that share no code with the package."""

import itertools
import warnings
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

import triopt_plugin as tp
from triopt_plugin._core.backend import NUMPY
from triopt_plugin._data.table import read_table
from triopt_plugin._prepare.options import TableOptions
from triopt_plugin._prepare.prepared import Prepared
from triopt_plugin._prepare.survey import survey

allow_warnings = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")


def algorithm_1(table, eta=0.9):
    """The paper's Algorithm 1, with the kernel inverted at every step."""
    x = table - table.mean(axis=0)
    n, left, leaves = len(x), list(range(x.shape[1])), []
    while len(left) > 1:
        score = -np.linalg.solve(x @ x.T + eta * np.eye(n), n * x)
        leaf = int(np.argmax((-(score**2)).mean(axis=0)))
        leaves.append(left.pop(leaf))
        x = np.delete(x, leaf, axis=1)
    return (leaves + left)[::-1]


def exact_lasso(table, order, lambda1, allowed=None):
    from sklearn.linear_model import LassoLars

    weights = np.zeros((table.shape[1],) * 2)
    for place, target in enumerate(order):
        sources = [i for i in order[:place] if allowed is None or allowed[i, target]]
        if sources:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                model = LassoLars(alpha=lambda1, max_iter=5000).fit(table[:, sources], table[:, target])
            weights[sources, target] = model.coef_
    return weights


def node_score(correlation, n, penalty, node, parents):
    parents = list(parents)
    explained = correlation[node, parents] @ np.linalg.solve(
        correlation[np.ix_(parents, parents)], correlation[node, parents]
    )
    return n * np.log(1 - explained) + penalty * len(parents)


def graph_score(correlation, n, penalty, dag):
    return sum(node_score(correlation, n, penalty, j, np.flatnonzero(dag[:, j])) for j in range(len(dag)))


def best_score(correlation, n, penalty):
    """The lowest score of any DAG, by dynamic programming over sets of nodes."""
    nodes = range(len(correlation))
    sets = [frozenset(s) for k in range(len(nodes) + 1) for s in itertools.combinations(nodes, k)]
    local, total = {}, {frozenset(): 0.0}
    for group in sets:
        for node in set(nodes) - group:
            smaller = [local[node, group - {x}] for x in group]
            local[node, group] = min([node_score(correlation, n, penalty, node, group), *smaller])
        if group:
            total[group] = min(total[group - {leaf}] + local[leaf, group - {leaf}] for leaf in group)
    return total[frozenset(nodes)]


def shd(first, second):
    first, second = np.asarray(first) != 0, np.asarray(second) != 0
    pairs = zip(*np.nonzero(first != second), strict=True)
    return len({frozenset(pair) for pair in pairs})


def named_edges(result):
    return {(row.source, row.target) for row in result.edges().itertuples()}


def complete_graph(seed):
    """Five nodes, all joined, with weights up to 1000."""
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.uniform(100, 1000, (5, 5)) * rng.choice([-1, 1], (5, 5)), 1)
    table = rng.standard_normal((10_000, 5))
    for j in range(5):
        table[:, j] += table @ weights[:, j]
    shuffle = rng.permutation(5)
    return table[:, shuffle], weights[np.ix_(shuffle, shuffle)]


def unequal_noise(n, d, seed, degree=2):
    return tp.simulate(n, d, degree=degree, noise_scale=(0.5, 2), seed=seed)


@contextmanager
def plugin(**hooks):
    def hook(result):
        return tp.hookimpl(lambda: result)

    tp.add_plugin(SimpleNamespace(**{f"triopt_{kind}": hook(items) for kind, items in hooks.items()}), "mine")
    try:
        yield
    finally:
        tp.remove_plugin("mine")


def prepared(data, **options):
    """The source that ``auto`` would fit, with these of its arguments."""
    return Prepared(survey(data, TableOptions(**options)))


def table_of(data, **options):
    return read_table(prepared(data, **options), NUMPY, None, False)
