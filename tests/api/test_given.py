"""A graph of the user's own, fitted and tested."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from causallearn.search.ConstraintBased.PC import pc
from causallearn.search.ScoreBased.GES import ges

import triopt_plugin as tp
from benchmarks import answers, simulations
from triopt_causallearn import from_general_graph, triopt

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
TRUE = [("a", "c"), ("b", "c"), ("a", "d"), ("c", "d"), ("d", "e")]
IMPOSSIBLE = [("e", "a"), ("b", "e"), ("d", "b")]


@pytest.fixture(scope="module")
def table():
    a, b, e, f, g = np.random.default_rng(0).normal(size=(5, 2000))
    c = 0.8 * a + 0.6 * b + e
    d = 0.7 * c + 0.5 * a + 2 * f
    return pd.DataFrame({"a": a, "b": b, "c": c, "d": d, "e": 0.6 * d + g})


def edges_of(result):
    return set(result.to_networkx().edges)


def check_of(result):
    return result.checks.loc["graph fits"]


def changes_of(result):
    return [tuple(row) for row in result.suggestions()[["change", "source", "target"]].to_numpy()]


@pytest.mark.parametrize("edges", [TRUE, TRUE[:2] + TRUE[3:], [*IMPOSSIBLE, ("c", "a")]])
def test_the_indices_are_semopys(table, edges):
    semopy = pytest.importorskip("semopy")  # scripts/dev.py installs it with lingam
    children = {b for _, b in edges}
    # semopy would let the columns with no cause covary, and fix their variances outside its count.
    lines = [f"{b} ~ {a}" for a, b in edges] + [f"{name} ~~ {name}" for name in table if name not in children]
    for group in (set(table) - children, children):
        lines += [f"{a} ~~ 0*{b}" for a, b in itertools.combinations(sorted(group), 2)]
    model = semopy.Model("\n".join(lines))
    model.fit(table)
    theirs, ours = semopy.calc_stats(model).iloc[0], tp.fit_graph(table, edges).fit_indices
    spreads = np.sqrt(model.mx_cov.diagonal())
    residuals = (model.mx_cov - model.calc_sigma()[0]) / np.outer(spreads, spreads)
    assert ours["df"] == theirs["DoF"]
    assert ours["chi2"] == pytest.approx(theirs["chi2"], abs=0.02)
    assert ours["p_value"] == pytest.approx(theirs["chi2 p-value"], abs=2e-3)
    assert ours["rmsea"] == pytest.approx(theirs["RMSEA"], abs=5e-4)  # it divides by n - 1
    assert ours["cfi"] == pytest.approx(min(theirs["CFI"], 1), abs=1e-4)
    assert ours["srmr"] == pytest.approx(np.sqrt((residuals[np.tril_indices(5)] ** 2).mean()), abs=5e-4)


def test_the_records_score_is_that_of_ges(table):
    theirs, ours = ges(table.to_numpy()), triopt(table.to_numpy(), refine=True, cpdag=True)
    assert from_general_graph(theirs["G"]).equals(from_general_graph(ours["G"]))
    slack = 5 if ours["score"] > 0 else 0  # early releases give a cost, and divide their covariances by n - 1
    assert ours["score"] == pytest.approx(np.asarray(theirs["score"]).item() - slack, abs=0.01)


@pytest.mark.parametrize("kind", answers.GRAPH_KINDS)
def test_a_true_graph_passes_and_a_missing_edge_is_suggested_first(kind):
    trials = pd.DataFrame([answers.graph_trial(kind, seed, d=10) for seed in range(5)])
    assert trials["wrong fails"].all() and trials["pair is first"].all() and not trials["true fails"].any()


@pytest.mark.parametrize(("n", "d"), [(300, 100), (50, 80)])
def test_few_rows_for_each_column_do_not_fail_a_true_graph(n, d):
    result = tp.fit_graph(*simulations.plain(n, d, 0))
    assert check_of(result).passed
    assert np.isnan(result.fit_indices["chi2"]) if n < d else result.fit_indices["p_value"] < 0.01


def test_a_slight_misfit_among_many_rows_is_rejected_but_passes():
    x, y, z = np.random.default_rng(0).normal(size=(3, 50_000))
    result = tp.fit_graph(np.column_stack([x, x + y, x + y + z + 0.06 * x]), "X1 -> X2 -> X3")
    assert result.fit_indices["p_value"] < 1e-6
    assert check_of(result).passed and "rejects an exact fit" in check_of(result).finding


def test_a_forced_graph_is_tested_too(table):
    rest = [pair for pair in itertools.permutations("abcde", 2) if pair not in IMPOSSIBLE]
    with pytest.warns(tp.AssumptionWarning, match="contradicts the graph.*'d' and 'e'"):
        forced = tp.auto(table, knowledge=tp.Knowledge(required=IMPOSSIBLE, forbidden=rest))
    assert "No check speaks against" not in forced.summary() and forced.suggestions().empty
    assert "graph fits" not in tp.auto(table, knowledge=tp.Knowledge(forbidden=[("a", "b")])).checks.index


def test_the_finding_names_missing_and_unsupported_edges(table):
    check = check_of(tp.fit_graph(table, [*TRUE[:2], *TRUE[3:], ("b", "e")]))
    assert not check.passed
    assert "'a' and 'd' (0." in check.finding and "does not support 'b' -> 'e'." in check.finding
    assert "cannot confirm a direction that an equivalent graph reverses (0 of the 5" in check.finding


def test_each_suggestion_gains_what_it_says(table):
    edges = [("c", "a"), ("b", "c"), ("c", "d"), ("d", "e"), ("b", "e")]
    result = tp.fit_graph(table, edges)
    found = result.suggestions()
    assert set(found["change"]) == {"add", "remove", "reverse"} and found["bic_gain"].is_monotonic_decreasing
    for row in found.itertuples():
        edge = (row.source, row.target)
        changed = set(edges) ^ ({edge, edge[::-1]} if row.change == "reverse" else {edge})
        after = tp.fit_graph(table, sorted(changed))  # which would refuse a cycle
        assert result.fit_indices["bic"] - after.fit_indices["bic"] == pytest.approx(row.bic_gain)
        others = [a for a, b in edges if b == row.target and a != row.source]
        precision = np.linalg.inv(table[[*edge, *others]].cov())
        assert row.partial_correlation == pytest.approx(
            -precision[0, 1] / precision.diagonal()[:2].prod() ** 0.5
        )


def test_suggestions_obey_knowledge(table):
    edges = [("c", "a"), ("b", "c"), ("c", "d"), ("d", "e"), ("b", "e")]
    free = set(changes_of(tp.fit_graph(table, edges)))
    assert {("remove", "b", "e"), ("reverse", "c", "a"), ("add", "a", "d")} <= free
    known = tp.Knowledge(tiers=[["d"], ["a"]], required=[("b", "e")])
    bound = set(changes_of(tp.fit_graph(table, edges, knowledge=known)))
    # With a -> c -> d, a later tier would cause an earlier one.
    assert ("add", "d", "a") in bound
    assert not bound & {("remove", "b", "e"), ("reverse", "c", "a"), ("add", "a", "d")}


def test_every_form_of_a_graph_gives_the_same_fit(table, tmp_path):
    drawn = nx.DiGraph(TRUE)
    (path := tmp_path / "graph.txt").write_text(text := "dag { {a b} -> c; e <- d <- {a c} }")
    result = tp.fit_graph(table, TRUE)
    hosts = pc(table.to_numpy(), show_progress=False)  # which names its nodes X1, X2, ...
    for graph in (drawn, nx.to_pandas_adjacency(drawn), result.weights, text, path, result, hosts):
        other = tp.fit_graph(table, graph)
        assert edges_of(other) == set(TRUE) and set(other.edges(details=True)["evidence"]) == {"knowledge"}
        assert other.fit_indices.tolist() == pytest.approx(result.fit_indices.tolist())
    slopes = np.linalg.lstsq(table[["a", "c"]].assign(one=1), table["d"], rcond=None)[0]
    assert result.to_frame().loc[["a", "c"], "d"].tolist() == pytest.approx(slopes[:2])


@pytest.mark.parametrize("seed", range(5))
def test_a_cpdag_stands_for_its_class(seed):
    rows = tp.simulate(500, 12, degree=1, seed=seed)[0]
    pattern = tp.discover(rows).cpdag
    result = tp.fit_graph(rows, pattern)
    assert np.array_equal(result.cpdag, pattern)
    assert (result.edges(details=True)["evidence"] == "none").sum() == (pattern & pattern.T).sum() / 2 > 0
    assert result.fit_indices.tolist() == pytest.approx(tp.discover(rows).fit_indices.tolist())


def test_open_edges_that_no_dag_can_have_are_warned_of(table):
    with pytest.warns(tp.AssumptionWarning, match="new collider"):
        assert len(tp.fit_graph(table, "a -- b -- c -- d -- a").edges()) == 4


@pytest.mark.parametrize(
    ("graph", "knowledge", "message"),
    [
        ("a -> b -> c -> a", None, "cycle: 'a' -> 'b' -> 'c' -> 'a'"),
        ([("a", "b"), ("b", "a")], None, "cycle: 'a' -> 'b' -> 'a'"),
        ("dag { a -> b b -> a }", None, "cycle: 'a' -> 'b' -> 'a'"),
        ("dag { a -> b; mood [latent] }", None, "graph has 'mood', which is not a column"),
        ("a <-> b", None, "'a' <-> 'b' is no edge of a DAG"),
        ("a -> flat", None, "Take 'flat' out of the graph.*constant"),
        ([], None, "graph is empty"),
        ("a -> b", tp.Knowledge(tiers=[["b"], ["a"]]), "'a' -> 'b', which knowledge or time rules out"),
        ("a -> c -> b", tp.Knowledge(tiers=[["b"], ["a"]]), "leads back to an earlier tier"),
        ("a -> c; b", tp.Knowledge(required=[("a", "b")]), "lacks 'a' -> 'b'"),
        ("a -> b[t-1]", None, "knowledge or time rules out"),
    ],
)
def test_refusals_name_the_cause(table, graph, knowledge, message):
    with pytest.raises(tp.InputError, match=message):
        tp.fit_graph(table.assign(flat=1.0), graph, knowledge=knowledge)


def test_a_table_is_taken_as_it_is(table):
    rng = np.random.default_rng(1)
    site, kind = rng.integers(40, size=len(table)), rng.choice(["x", "y", "z"], len(table))
    messy = table.assign(kind=kind, e=table["e"] + (kind == "y")).assign(b=table["b"].mask(site % 7 == 0))
    messy[["a", "e"]] += rng.normal(size=(40, 1))[site]
    messy = messy.assign(site=site, spare=rng.normal(size=len(table)))
    result = tp.fit_graph(messy, [*TRUE, ("kind", "e")], groups="site")
    assert result.columns == [*"abcde", "kind"] and "Left out 'spare': not in the graph" in result.summary()
    assert check_of(result).passed and result.fit_indices["df"] == 21 - 1 - 5 - 2
    assert not check_of(tp.fit_graph(messy, [*TRUE, ("kind", "e")])).passed
    relabelled = messy.assign(kind=messy["kind"].replace("x", "zz"))
    other = tp.fit_graph(relabelled, [*TRUE, ("kind", "e")], groups="site")
    assert other.fit_indices.tolist() == pytest.approx(result.fit_indices.tolist(), rel=1e-3)


def test_lags_come_from_the_graph_and_may_be_correlated():
    rows = np.random.default_rng(0).normal(size=(1500, 2))
    for t in range(1, len(rows)):
        rows[t] += np.array([0.7, 0.5]) * rows[t - 1, 0]
    result = tp.fit_graph(rows, "x[t-1] -> {x y}", ["x", "y"])
    assert check_of(result).passed and result.fit_indices["df"] == 3
    assert changes_of(tp.fit_graph(rows, "x[t-1] -> x; y", ["x", "y"]))[0] == ("add", "x[t-1]", "y")


def test_experiments_are_allowed_for():
    rows, weights, acted_on = simulations.screen(1000, 100, 6, 0)
    labels = [f"X{j + 1}" if j >= 0 else "none" for j in acted_on]
    assert check_of(tp.fit_graph(rows, weights, experiments=labels)).passed
    weights.flat[abs(weights).argmax()] = 0
    assert not check_of(tp.fit_graph(rows, weights, experiments=labels)).passed


def test_an_edge_stays_though_its_weight_is_exactly_zero():
    design = np.array([[-1.0, -1], [-1, 1], [1, -1], [1, 1]] * 16)
    assert edges_of(tp.fit_graph(design, "X1 -> X2")) == {("X1", "X2")}


def test_a_tested_graph_is_an_ordinary_result(table, tmp_path):
    result = tp.fit_graph(table, "{a b} -> c -> d -- e")
    effect = result.effect("c", "d", details=True).iloc[0]
    assert (effect["basis"], effect["adjusted_for"]) == ("knowledge", ("a", "b"))
    assert effect["lower"] < 0.7 < effect["upper"] and "failed check: graph fits" in effect["caution"]
    assert "tiers" not in result.summary() and changes_of(result)[0] == ("add", "a", "d")
    result.save(tmp_path / "fit.triopt")
    for other in (tp.load(tmp_path / "fit.triopt"), pickle.loads(pickle.dumps(result))):
        assert other.fit_indices.equals(result.fit_indices) and other.summary() == result.summary()
        assert other.suggestions().equals(result.suggestions())
    assert tp.fit_graph(table, **result._provenance.settings).summary() == result.summary()


def test_learned_graphs_have_indices(table):
    given = tp.fit_graph(table, TRUE).fit_indices.tolist()
    with_constant = tp.discover(table.assign(flat=1.0)[["flat", *table]], refine=True)
    assert with_constant.fit_indices.tolist() == pytest.approx(given)
    assert changes_of(with_constant.with_threshold(0.55)) == [("add", "a", "d")]
    assert tp.bootstrap(table, 5, refine=True).fit_indices.tolist() == pytest.approx(given)


def test_hidden_factors_count_as_part_of_the_model():
    result = tp.auto(simulations.plain(2000, 20, 0, factors=1)[0], factors=1)
    assert result.fit_indices["df"] == 190 - len(result.edges()) - 20
    assert result.fit_indices["p_value"] > 0.01 and result.fit_indices["srmr"] < 0.02


def test_the_command_tests_a_graph(table, tmp_path, cli):
    table.to_csv(data := tmp_path / "table.csv", index=False)
    (graph := tmp_path / "graph.txt").write_text("dag {\na -> c\nb -> c\nc -> d\n}\n")
    done = cli("test", data, graph, "-o", tmp_path / "fit.triopt")
    assert done.code == 0 and done.out.startswith("graph fits: failed") and "warning" not in done.err
    assert ["add", "a", "d"] in [line.split()[:3] for line in done.out.splitlines()]
    assert "Left out 'e': not in the graph" in done.err
    assert len(tp.load(tmp_path / "fit.triopt").edges()) == 3
    assert cli("test", data, graph, "-o", graph).code == 2


def test_compare_scores_every_graph_alike(table):
    pattern = np.zeros((5, 5), dtype=int)
    pattern[[0, 2, 2, 3], [2, 0, 3, 2]] = 1
    scores = tp.compare(
        table, methods={"chain": tp.Method(fit=lambda _: pattern, kind="cpdag")}, indices=True
    )
    expected = tp.fit_graph(table, "a -> c -> d; b; e").fit_indices[["bic", "rmsea", "srmr"]]
    assert scores.loc["chain", expected.index].tolist() == pytest.approx(expected.tolist())


def test_the_command_shows_indices_unasked_but_does_not_write_them(table, tmp_path, cli):
    table.to_csv(data := tmp_path / "table.csv", index=False)
    done = cli("compare", data, "--methods", "empty", "-o", tmp_path / "scores.csv")
    assert {"bic", "rmsea", "srmr"} <= set(done.out.splitlines()[0].split()) and "BIC favours" in done.out
    assert "bic" not in pd.read_csv(tmp_path / "scores.csv")
