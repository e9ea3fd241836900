"""Real tables give the right graph, or a message that names the cause."""

import subprocess
import sys
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from castle.common import Tensor
from scipy import sparse

import triopt_plugin as tp
from oracles import allow_warnings, complete_graph, named_edges, shd, unequal_noise


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "integers": lambda x: x.astype(np.int32),
    "float32": lambda x: x.astype(np.float32),
    "big-endian": lambda x: x.astype(">f8"),
    "objects": lambda x: x.astype(object),
    "decimals": lambda x: np.vectorize(Decimal)(x),
    "matrix": lambda x: x.view(np.matrix),
    "lists": lambda x: x.tolist(),
    "read-only": read_only,
    "fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=1)[::-1, ::2],
    "masked": np.ma.masked_invalid,
    "sparse": sparse.csr_array,
    "tensor": Tensor,
    "nullable": lambda x: pd.DataFrame(x).astype("Int64"),
    "arrow types": lambda x: pd.DataFrame(x).astype("double[pyarrow]"),
    "mixed": lambda x: pd.DataFrame(x).astype({0: int, 1: "Float32", 2: object}),
    "polars": lambda x: pl.DataFrame(x),
    "arrow table": lambda x: pa.table({str(j): column for j, column in enumerate(x.T)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_numbers_is_the_same_as_float64(form, where):
    table = np.round(100 * tp.simulate(400, 6)[0])
    result = tp.discover(FORMS[form](table), **where)
    np.testing.assert_allclose(result.raw_weights, tp.discover(table).raw_weights, atol=1e-4)


@pytest.mark.parametrize("convert", [np.asarray, pd.DataFrame, lambda x: pd.DataFrame(x).astype("boolean")])
def test_booleans_run_with_a_warning(convert):
    table = tp.simulate(400, 4)[0] > 0
    with pytest.warns(tp.TriOptWarning) as caught:
        result, expected = tp.discover(convert(table), list("abcd")), tp.discover(table * 1.0)
    assert "only two values: 'a', 'b', 'c', 'd'" in str(caught[0].message)
    np.testing.assert_allclose(result.raw_weights, expected.raw_weights, atol=1e-6)


@allow_warnings
@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_graph_ignores_column_order_scale_offset_layout_and_backend(seed, refine):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(unequal_noise(600, int(rng.integers(4, 25)), seed)[0]).add_prefix("v")
    table = table / table.std() if seed == 5 else table
    expected = named_edges(tp.discover(table, refine=refine))
    changed = [table.iloc[:, rng.permutation(table.shape[1])], table * 1e-7, table * 1e9]
    changed += [table + 1.7e9] * (seed != 5)  # an offset this large rounds a tie apart
    changed += [np.ascontiguousarray(table), np.asfortranarray(table)]
    for other in changed:
        names = None if isinstance(other, pd.DataFrame) else table.columns
        assert named_edges(tp.discover(other, names, refine=refine)) == expected
    assert named_edges(tp.discover(table, refine=refine, backend="torch")) == expected


@allow_warnings
@pytest.mark.parametrize("seed", range(8))
def test_the_graph_is_acyclic_at_every_threshold(seed):
    rng = np.random.default_rng(seed)
    table = rng.standard_t(3, (rng.integers(4, 60), 15)) @ rng.standard_normal((15, 15))
    result = tp.discover(table, refine=seed % 2 == 1)
    assert np.isfinite(result.raw_weights).all()
    for threshold in (0, 1e-9, 0.3, 5):
        assert nx.is_directed_acyclic_graph(nx.DiGraph(result.with_threshold(threshold).adjacency))


@pytest.mark.parametrize("value", [0.0, 0.1, 1.7e9, np.resize([0.3, 0.1 + 0.2], 3000)])
def test_a_constant_column_is_an_isolated_node(lopsided, value, where):
    table, _ = lopsided
    with pytest.warns(tp.TriOptWarning, match="Constant.*'flat'"):
        result = tp.discover(table.assign(flat=value)[["flat", *table]], **where)
    np.testing.assert_allclose(result.raw_weights[1:, 1:], tp.discover(table).raw_weights, atol=1e-6)
    assert result.to_networkx().degree["flat"] == result.noise_variances[0] == 0
    assert sorted(result.order) == list(range(6))


@allow_warnings
@pytest.mark.parametrize("refine", [False, True])
def test_tables_with_nothing_to_relate_have_no_edges(refine):
    for table in (np.ones((5, 3)), np.arange(5.0)[:, None], np.column_stack([np.arange(5.0), np.ones(5)])):
        assert tp.discover(table, refine=refine).edges().empty


def test_missing_values_are_counted_and_dropped_only_on_request(lopsided, where):
    table, _ = lopsided
    holed = table.copy()
    holed.loc[[3, 4], "rain"], holed.loc[[4, 2999], "sun"] = np.nan, [np.inf, -np.inf]
    with pytest.raises(ValueError, match=r"3 of 3,000 rows.*'rain' \(2\), 'sun' \(2\).*drop_incomplete"):
        tp.discover(holed, **where)
    with pytest.warns(tp.TriOptWarning, match="Dropped 3 of 3,000"):
        result = tp.discover(holed, drop_incomplete=True, **where)
    assert result.n_rows == 2997
    np.testing.assert_allclose(
        result.raw_weights, tp.discover(table.drop([3, 4, 2999])).raw_weights, atol=1e-6
    )


@pytest.mark.parametrize("gap", [None, pd.NA, np.ma.masked])
def test_every_kind_of_gap_is_missing(gap):
    table = (
        np.ma.array(np.arange(12.0).reshape(4, 3)) if gap is np.ma.masked else np.ones((4, 3), dtype=object)
    )
    table[1, 2] = gap
    with pytest.raises(ValueError, match=r"'X3' \(1\)"):
        tp.discover(table)


def test_columns_that_are_not_numbers_are_named(lopsided):
    table = lopsided[0].assign(town="Ulm", code=pd.Categorical([1, 2] * 1500), day=pd.Timestamp("2020-01-01"))
    for frame in (table, pl.from_pandas(table.astype({"code": str}))):
        with pytest.raises(ValueError, match=r"'town' \(text\), 'code' .*'day' \(date.*drop\("):
            tp.discover(frame)


@pytest.mark.parametrize(
    "store",
    [
        lambda x: x,
        lambda x: x + 1.7e9,
        lambda x: x * 1e-7,
        lambda x: x.astype("float32"),
        lambda x: x.round(5),
        lambda x: x.map(lambda value: float(f"{value:.8g}")),
    ],
)
@pytest.mark.parametrize("refine", [False, True])
def test_a_sum_or_a_copy_is_refused_by_name(lopsided, store, refine, where):
    table = lopsided[0].assign(total=lambda t: t["rain"] + t["sun"], twin=lambda t: t["idle"])
    with pytest.raises(
        ValueError, match="'total' is a linear function of 'rain', 'sun'; 'twin' is .* of 'idle'\\."
    ):
        tp.discover(store(table), refine=refine, **where)


def test_a_little_noise_of_its_own_is_not_dependence(lopsided):
    table = lopsided[0].assign(
        near=lambda t: t["idle"] + 1e-7 * np.random.default_rng(1).standard_normal(3000)
    )
    with pytest.warns(tp.AssumptionWarning):
        assert {"idle", "near"} in [set(edge) for edge in named_edges(tp.discover(table))]


@pytest.mark.parametrize("seed", range(5))
def test_a_complete_graph_with_huge_weights_is_recovered(seed, where):
    table, weights = complete_graph(seed)
    result = tp.discover(table, **where)
    assert shd(result.adjacency, weights) == 0
    np.testing.assert_allclose(result.noise_variances, 1, atol=0.1)


def test_a_very_dense_graph_is_fitted(where):
    table, weights = tp.simulate(5000, 200, degree=15)
    assert table.var(axis=0).max() > 1e16
    assert shd(tp.discover(table, **where).adjacency, weights) < 0.02 * np.count_nonzero(weights)
    with pytest.warns(tp.TriOptWarning, match="too ill-conditioned for the search"):
        assert shd(tp.discover(table, refine=True, **where).adjacency, weights) < 30


def test_fewer_rows_than_columns_warns_with_both():
    with pytest.warns(tp.TriOptWarning, match="n = 12, d = 30"):
        assert tp.discover(tp.simulate(12, 30)[0]).converged


@pytest.mark.parametrize("refine", [False, True])
def test_independent_noise_has_no_edges_and_no_warning(refine):
    assert tp.discover(np.random.default_rng(0).standard_normal((1000, 40)), refine=refine).edges().empty


@pytest.mark.parametrize(
    ("rescale", "word"),
    [
        (lambda x: (x - x.mean()) / x.std(), "standardised"),
        (lambda x: (x - x.min()) / (x.max() - x.min()), "min-max"),
    ],
)
def test_rescaled_columns_warn_unless_refining(lopsided, rescale, word):
    table = rescale(lopsided[0])
    with pytest.warns(tp.AssumptionWarning, match=f"{word}.*relative scales.*refine=True"):
        tp.discover(table)
    assert len(tp.discover(table, refine=True).edges()) == 3


@pytest.mark.parametrize(
    ("options", "reason"), [({}, "not above w_threshold=0.3"), ({"lambda1": 9}, "Lower lambda1")]
)
def test_an_empty_graph_on_related_columns_says_why(options, reason):
    table, _ = tp.simulate(5000, 6, weight_range=(0.2, 0.2))
    with pytest.warns(tp.TriOptWarning, match=f"no edges although.*{reason}"):
        assert tp.discover(table, **options).edges().empty


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's resource limits")
@pytest.mark.parametrize(
    "call",
    [
        "tp.discover(np.zeros((44, 200_000)))",
        "tp.discover(pd.DataFrame(np.zeros((44, 200_000))))",
        "tp.discover(np.zeros((44, 15_000)))",
        "tp.discover(np.random.rand(30_000, 3), ordering='kernel')",
    ],
)
def test_what_cannot_fit_is_refused_under_a_cap_on_memory_and_time(call):
    script = (
        "import resource, numpy as np, pandas as pd, psutil, triopt_plugin as tp\n"
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9,) * 2)\n"
        "resource.setrlimit(resource.RLIMIT_CPU, (60, 60))\n" + call
    )
    last = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr.splitlines()[
        -1
    ]
    assert "InputError" in last
    assert "GB of memory" in last


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.zeros(5), {}, "2-D"),
        (np.zeros((3, 3, 3)), {}, "2-D"),
        (None, {}, "2-D"),
        ([[1, 2], [3]], {}, "differ in length"),
        ("data.csv", {}, "not a path"),
        (np.zeros((0, 3)), {}, "Too few rows: 0"),
        (np.eye(2), {}, "Too few rows: 2"),
        (np.zeros((5, 0)), {}, "no columns"),
        ([[1, "a"], [2, "b"], [3, "c"]], {}, r"numbers: 'X2' \(text\)\."),
        (np.eye(4) * 1j, {}, "complex"),
        (np.eye(4) * 1e200, {}, "too large or too small"),
        (np.eye(4) * 1e-200, {}, "too large or too small"),
        (np.eye(3), {"columns": ["a", "b", "a"]}, "repeated: 'a'"),
        (np.eye(3), {"columns": ["a"]}, "1 names for 3"),
        (np.eye(3), {"columns": "abc"}, "columns must be a list"),
        (np.eye(3), {"ordering": "stien"}, "Did you mean 'stein'"),
        (np.eye(3), {"solver": "lbfgs"}, "Unknown solver"),
        (np.eye(3), {"knowledge": {}}, "knowledge must be"),
        *[(np.eye(3), {name: 1e300}, name) for name in ("lambda1", "epsilon", "scale")],
        *[(np.eye(3), {name: 1e-300}, name) for name in ("epsilon", "scale")],
        *[
            (np.eye(3), {name: value}, name)
            for name, value in {
                "eta": 0,
                "lambda1": -1,
                "epsilon": np.nan,
                "w_threshold": "0.3",
                "scale": "none",
                "refine": "no",
                "seed": -1,
                "device": "gpu",
                "backend": "jax",
                "max_iter": 0.5,
                "tol": 0,
                "edge_penalty": 0,
                "effort": np.inf,
                "time_limit": -1,
            }.items()
        ],
    ],
)
def test_bad_input_names_its_cause(data, options, message):
    with pytest.raises(tp.InputError, match=message):
        tp.discover(data, **options)
