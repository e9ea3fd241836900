"""Every entry point that takes a device gives the CPU's result there, whatever the table needs."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import torch

import triopt_plugin as tp
from oracles import allow_warnings
from triopt_causallearn import triopt, triopt_fci
from triopt_gcastle import TriOpt

pytestmark = allow_warnings
VALUES, TRUTH = tp.simulate(900, 6, degree=1, noise_scale=(1, 2), seed=1)
TABLE = pd.DataFrame(VALUES, columns=list("abcdef"))
LABELS = np.arange(len(TABLE)) % 3
HIDDEN = np.random.default_rng(0).standard_normal((len(TABLE), 21))
KINDS = {
    "plain": (TABLE, {}),
    "constant and copy": (TABLE.assign(flat=1.0, again=TABLE.a), {}),
    "ill-conditioned": (TABLE.assign(g=1e8 * TABLE.a + HIDDEN[:, 0]), {}),
    "missing values": (TABLE.mask(HIDDEN[:, :6] > 1.5), {}),
    "category": (TABLE.assign(kind=pd.cut(TABLE.a + HIDDEN[:, 0], 3, labels=list("xyz"))), {}),
    "groups": (TABLE.add(LABELS, axis=0), {"groups": LABELS}),
    "experiments": (TABLE.assign(f=TABLE.f + 2 * (LABELS == 1)), {"experiments": LABELS}),
    "lags": (TABLE + 0.5 * TABLE.shift(fill_value=0), {"lags": 1}),
    "short series": (TABLE, {"lags": 1, "groups": np.arange(len(TABLE)) // 10}),
    "hidden factor": (pd.DataFrame(HIDDEN[:, 1:] + HIDDEN[:, :1]), {"factors": 1}),
}


def assert_same(found, expected):
    assert np.array_equal(found.adjacency, expected.adjacency)
    np.testing.assert_allclose(found.raw_weights, expected.raw_weights, rtol=1e-4, atol=2e-4)
    assert found.checks.passed.equals(expected.checks.passed)


@pytest.mark.parametrize("kind", KINDS)
def test_auto_and_its_bootstrap(kind, device):
    table, options = KINDS[kind]
    found, expected = (
        tp.bootstrap(table, 1, refine="auto", device=name, **options) for name in (device, "cpu")
    )
    assert_same(found.estimate, expected.estimate)
    assert found.edges().frequency.equals(expected.edges().frequency)


@pytest.mark.parametrize("kind", ["plain", "missing values", "category", "groups"])
def test_fit_graph(kind, device):
    table, options = KINDS[kind]
    edges = [(TABLE.columns[i], TABLE.columns[j]) for i, j in np.argwhere(TRUTH)]
    assert_same(tp.fit_graph(table, edges, device=device, **options), tp.fit_graph(table, edges, **options))


@pytest.mark.parametrize("fit", [tp.discover, tp.auto])
@pytest.mark.parametrize("form", ["tensor", "moments", "dask"])
def test_each_form_of_table(form, fit, where, device):
    there = torch.from_numpy(VALUES).to(device)
    data, same = {
        "tensor": (there, VALUES),
        "moments": (tp.Moments(there), tp.Moments(VALUES)),
        "dask": (da.from_array(VALUES, (400, 3)),) * 2,
    }[form]
    assert_same(fit(data, device=where.get("device", "cpu")), fit(same))


def test_a_result_holds_nothing_of_the_device(device, tmp_path):
    there = torch.from_numpy(VALUES).to(device)
    found, expected = tp.auto(there, device=device), tp.auto(VALUES)
    assert b"torch" not in pickle.dumps(found)
    found.save(tmp_path / "fit.triopt")
    assert_same(tp.load(tmp_path / "fit.triopt"), expected)
    np.testing.assert_allclose(found.predict(there[:5]), expected.predict(VALUES[:5]), atol=1e-6)


@pytest.mark.parametrize(
    "call",
    [
        lambda put: tp.fit_graph(VALUES, put(TRUTH)).weights,
        lambda put: tp.discover(VALUES, ordering=put(np.arange(6))).weights,
        lambda put: tp.discover(tp.Moments.from_covariance(put(np.cov(VALUES.T)), 900)).weights,
        lambda put: tp.auto(put(VALUES), groups=put(LABELS)).weights,
        lambda put: tp.auto(put(VALUES), experiments=put(LABELS)).weights,
        lambda put: tp.auto(put(VALUES), lags=1, time=put(np.arange(900))).weights,
        lambda put: tp.auto(put(KINDS["missing values"][0].to_numpy())).weights,
        lambda put: tp.discover(VALUES).explain(put(VALUES[0]), "X1").select_dtypes("number"),
        lambda put: tp.bootstrap(put(VALUES), 2).edges().upper,
    ],
    ids=["graph", "order", "covariance", "groups", "experiments", "time", "missing", "explain", "bootstrap"],
)
def test_other_arguments_may_be_on_the_device(call, device):
    np.testing.assert_allclose(call(lambda values: torch.tensor(values, device=device)), call(np.array))


@pytest.mark.parametrize("on_device", [False, True])
@pytest.mark.parametrize("refine", [False, True])
def test_both_adapters(refine, on_device, cuda, device):
    data = torch.from_numpy(VALUES).to(device) if on_device else VALUES
    expected = tp.discover(VALUES, refine=refine)
    learner = TriOpt(device_type="gpu", refine=refine)
    learner.learn(data)
    assert np.array_equal(learner.causal_matrix, expected.adjacency)
    assert_same(learner.result, expected)
    assert_same(triopt(data, device=cuda, refine=refine)["result"], expected)
    assert triopt_fci(data, device=cuda, refine=refine)[0] == triopt_fci(VALUES, refine=refine)[0]


@pytest.mark.parametrize("command", [["auto"], ["fit"], ["fit", "--bootstrap", 2]])
def test_the_command_line(command, device, cli, tmp_path):
    TABLE.to_csv(file := tmp_path / "table.csv", index=False)
    found = cli(*command, file, "--device", device)
    assert found.code == 0
    assert found.edges() == pytest.approx(cli(*command, file).edges(), abs=1e-3)


@pytest.mark.parametrize("options", [{"lambda1": "auto"}, {"max_parents": 1}])
def test_settings_that_fit_more_than_once(options, device):
    assert_same(tp.discover(TABLE, device=device, **options), tp.discover(TABLE, **options))


@pytest.mark.parametrize("epsilon", [0, 1e-3])
def test_tiers_across_several_blocks_and_panels(epsilon, device):
    table = tp.simulate(900, 280, degree=1)[0]
    options = {"epsilon": epsilon, "knowledge": tp.Knowledge([range(100), range(100, 200)])}
    found, expected = tp.discover(table, device=device, **options), tp.discover(table, **options)
    assert_same(found, expected)
    assert (np.argsort(found.order)[:100, None] < np.argsort(found.order)[100:200]).all()
