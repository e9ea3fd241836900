"""An adapter says what its graph leaves out, in words that its user can act on."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from castle.common.priori_knowledge import PrioriKnowledge

import triopt_causallearn
import triopt_plugin as tp
from oracles import allow_warnings
from triopt_causallearn import to_general_graph, triopt, triopt_fci
from triopt_gcastle import TriOpt


def test_both_adapters_warn_of_a_strong_curve():
    cause, noise, other = np.random.default_rng(1).normal(size=(3, 1200))
    table = np.column_stack([other, cause, 0.5 * cause**2 + 0.7 * noise])
    for fit in (triopt, TriOpt().learn):
        with pytest.warns(tp.AssumptionWarning, match="curved effect: '?X?[12]'? and '?X?[23]"):
            fit(table)


def test_fci_warns_of_a_factor_unless_it_is_told_how_many():
    rng = np.random.default_rng(1)
    table = rng.normal(size=(2000, 1)) * rng.uniform(0.6, 1, 16) + rng.normal(size=(2000, 16))
    with pytest.warns(tp.TriOptWarning, match="1 hidden factor.*factors=0"):
        found = triopt_fci(table)[1]
    assert len(found) == len(triopt_fci(table, factors=1)[1]) < 3
    assert len(triopt_fci(table, factors=0)[1]) > 16


HOSTS = {
    "gCastle": ("TriOpt()", "TriOpt(refine=True)", {"TriOpt": TriOpt}),
    "causal-learn": ("triopt(X)", "triopt(X, refine=True)", {"triopt": triopt}),
    "covariance": ("triopt(cov=cov, n=n)", "triopt(cov=cov, n=n, refine=True)", {"triopt": triopt}),
    "fci": ("triopt_fci(data, refine=False)", "triopt_fci(data, refine=True)", {"triopt_fci": triopt_fci}),
    "LiNGAM": ("TriOpt()", "TriOpt(refine=True)", {"TriOpt": triopt_causallearn.TriOpt}),
}


def run(line, names, X):
    made = eval(line, names | {"X": X, "data": X, "cov": np.cov(X.T), "n": len(X)})
    if line.startswith("TriOpt"):
        getattr(made, "learn" if hasattr(made, "learn") else "fit")(X)


@pytest.mark.parametrize("units", [np.array([1, 5, 1, 0.2, 1]), None], ids=["unequal", "standardised"])
@pytest.mark.parametrize("host", HOSTS)
def test_unequal_noise_is_answered_with_lines_that_run_in_the_host(lopsided, host, units):
    paper, search, names = HOSTS[host]
    X = lopsided[0].to_numpy() * (1 / lopsided[0].std().to_numpy() if units is None else units)
    with pytest.warns(tp.AssumptionWarning) as seen:
        run(paper, names, X)
    (warning,) = [w for w in seen if "paper's order" in str(w.message)]
    assert warning.filename in ("<string>", __file__)
    lines = re.findall(r"\w+\([^)]*refine=[^)]*\)", str(warning.message))
    assert search in lines and "tp." not in str(warning.message)
    for line in lines:
        run(line, names, X)  # a further warning would be an error
    with pytest.raises(tp.AssumptionWarning, match=re.escape(search)):  # where warnings are errors
        run(paper, names, X)


def test_other_advice_names_the_hosts_own_arguments(lopsided):
    with pytest.warns(tp.AssumptionWarning) as seen:
        triopt(lopsided[0].cov())
    assert any("triopt(cov=..., n=...)" in str(w.message) for w in seen)
    text = np.column_stack([lopsided[0].to_numpy(object), ["a", "b"] * 1500])
    with pytest.raises(tp.InputError, match="'tp.x'.* triopt_plugin.auto .* node_names= without"):
        triopt(text, node_names=[*lopsided[0], "tp.x"])
    with pytest.warns(tp.AssumptionWarning, match="required in background_knowledge="):
        triopt(lopsided[0], lambda_value=1e4)
    with pytest.warns(tp.AssumptionWarning, match="required in priori_knowledge="):
        TriOpt(refine=True, edge_penalty=1e4).learn(lopsided[0])
    with pytest.raises(tp.InputError, match='Use device_type="cpu"'):
        TriOpt(device_type="gpu", device_ids=torch.cuda.device_count() + 1)


def test_fits_in_threads_each_keep_their_own_words():
    table = tp.simulate(500, 8)[0]
    fits = {"triopt(X, refine=True)": triopt, "TriOpt(refine=True)": lambda rows: TriOpt().learn(rows)}
    fits["tp.auto or refine=True"] = tp.discover

    def advice(line):
        with pytest.raises(tp.AssumptionWarning) as caught:  # the tests turn warnings into errors
            fits[line](table / table.std(axis=0))
        return [own for own in fits if own in str(caught.value)]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(advice, [*fits] * 6)) == [[line] for line in fits] * 6


def test_causal_learns_own_matrix_is_not_read_as_undirected(lopsided):
    with pytest.raises(tp.InputError, match="from_general_graph"):
        to_general_graph(triopt(lopsided[0])["G"].graph)


@allow_warnings
@pytest.mark.parametrize("refine", [False, True, "auto"])
@pytest.mark.parametrize("pair", [(1, 3), (3, 1), (2, 4)], ids=["true", "true, reversed", "false"])
def test_an_undirected_edge_is_kept_and_its_direction_is_not_called_knowledge(
    lopsided, pair, refine, tmp_path
):
    table, prior = lopsided[0] / lopsided[0].std(), PrioriKnowledge(5)
    prior.add_undirected_edge(*pair)
    prior.add_required_edge(4, 0)
    learner = TriOpt(priori_knowledge=prior, refine=refine)
    learner.learn(table)
    learner.result.save(tmp_path / "fit.triopt")
    for result in (learner.result, tp.load(tmp_path / "fit.triopt")):
        edges = result.edges(details=True)
        stated = edges.loc[edges["evidence"] == "knowledge", ["source", "target"]]
        assert stated.to_numpy().tolist() == [["sun", "yield"]]
        assert result.adjacency[pair] + result.adjacency[pair[::-1]] == 1
        if refine:
            assert result.cpdag[pair] and result.cpdag[pair[::-1]]
            assert not result.effect(*table.columns[list(pair)])["settled"].item()


@allow_warnings
@pytest.mark.parametrize("banned", [(1, 3), (3, 1)])
def test_a_ban_directs_an_undirected_edge(lopsided, banned):
    prior = PrioriKnowledge(5)
    prior.add_forbidden_edge(*banned)
    prior.add_undirected_edge(1, 3)
    learner = TriOpt(priori_knowledge=prior)
    learner.learn(lopsided[0])
    assert learner.causal_matrix[banned[::-1]]


def test_the_knowledge_that_a_result_advises_works_in_every_host(lopsided):
    table, learner = lopsided[0], TriOpt(refine=True)
    learner.learn(table)
    caution = learner.result.effect("soil", "rain")["caution"].item()
    advised = eval(f"dict({re.search(r'knowledge=tp.Knowledge[^)]*[)]', caution)[0]}, refine=True)")
    (learner := TriOpt(**advised)).learn(table)
    estimator = triopt_causallearn.TriOpt(**advised).fit(table)
    for result in (learner.result, triopt(table, **advised)["result"], estimator.result_):
        assert result.effect("soil", "rain")["settled"].item()
