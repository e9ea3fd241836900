"""``effect``, against least squares on the rows and against the intervention itself."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import triopt_plugin as tp
from results.made import SHOP_EDGES, given_graph, shops
from triopt_plugin._results.effects import adjustment

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.AssumptionWarning")


def regression(table, outcome, cause, others, confidence=0.95):
    """Return the textbook slope and interval."""
    design = np.column_stack([table[[cause, *others]], np.ones(len(table))])
    weights, squares, *_ = np.linalg.lstsq(design, table[outcome], rcond=None)
    freedom = len(table) - design.shape[1]
    error = np.sqrt(squares[0] / freedom * np.linalg.inv(design.T @ design)[0, 0])
    return [weights[0], *stats.t.interval(confidence, freedom, weights[0], error)]


def numbers(effects):
    return effects[["estimate", "lower", "upper"]].to_numpy()


def field(n=2000, seed=0, watering=None):
    noise = np.random.default_rng(seed).standard_normal((4, n))
    rain = 20 + 3 * noise[0]
    watering = 20 - 0.7 * rain + noise[1] if watering is None else np.full(n, watering)
    soil = 0.8 * watering + 1.1 * rain + 0.5 * noise[2]
    return pd.DataFrame(
        {"harvest": 1.5 * soil + 2 * noise[3], "watering": watering, "soil": soil, "rain": rain}
    )


FIELD_TIERS = tp.Knowledge([["rain"], ["watering"], ["soil"], ["harvest"]])


def test_a_settled_effect_is_the_regression_on_the_cause_and_its_parents():
    table = field(200)
    result = tp.auto(table, knowledge=FIELD_TIERS)
    effect = result.effect("watering", "harvest", confidence=0.99)
    estimate, lower, upper = regression(table, "harvest", "watering", ["rain"], 0.99)
    assert effect["estimate"].item() == pytest.approx(estimate)
    assert 1 - 1e-9 <= np.ptp(numbers(effect)) / (upper - lower) < 1.2
    truth = (field(watering=1) - field(watering=0))["harvest"].mean()
    assert effect["lower"].item() < truth < effect["upper"].item() and effect["settled"].item()
    assert numbers(result.effect("harvest", "rain")).tolist() == [[0, 0, 0]]


@pytest.mark.parametrize("seed", range(4))
def test_an_open_effect_spans_every_equivalent_graph(seed):
    table, weights = tp.simulate(500, 6, degree=1, weight_range=(0.4, 1), seed=seed)
    table, edges = pd.DataFrame(table), np.argwhere(weights).tolist()
    result = given_graph(table, edges)

    def colliders(graph):
        pairs = ((a, b, j) for j in graph for a, b in itertools.combinations(sorted(graph.pred[j]), 2))
        return {(a, b, j) for a, b, j in pairs if not (weights[a, b] or weights[b, a])}

    graphs = [nx.DiGraph(list(ways)) for ways in itertools.product(*([(a, b), (b, a)] for a, b in edges))]
    graphs = [g for g in graphs if nx.is_directed_acyclic_graph(g) and colliders(g) == colliders(graphs[0])]
    exact = pd.DataFrame(np.linalg.inv(np.eye(6) - weights))  # rows whose cross-products are the covariance
    for cause, outcome in itertools.permutations(graphs[0], 2):
        effect, sets = result.effect(cause, outcome).iloc[0], [list(graph.pred[cause]) for graph in graphs]
        slopes = [
            0 if outcome in parents else np.linalg.lstsq(exact[[cause, *parents]], exact[outcome])[0][0]
            for parents in sets
        ]
        wide = result.effect(cause, outcome, confidence=0.9999).iloc[0]
        assert wide["lower"] - 1e-9 <= min(slopes) and max(slopes) <= wide["upper"] + 1e-9
        assert effect["settled"] == (np.ptp(slopes) < 1e-9)


def test_the_bound_for_too_many_choices_holds_them_all(monkeypatch):
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((300, 7)).cumsum(axis=1))
    result = given_graph(table, list(itertools.combinations(range(7), 2)))
    listed = result.effect(2, 5).iloc[0]
    monkeypatch.setattr(adjustment, "_MOST_PARENT_SETS", 2)
    bound = result.effect(2, 5).iloc[0]
    assert bound["lower"] <= listed["lower"] < listed["upper"] <= bound["upper"] < 3


def test_a_hub_or_a_complete_graph_has_an_answer():
    noise = np.random.default_rng(0).standard_normal((2000, 600))
    star = given_graph(pd.DataFrame(noise + noise[:, :1]), [(0, j) for j in range(1, 600)]).effect(0, 7)
    assert numbers(star)[0] == pytest.approx([0.5, 0, 0.52], abs=0.03) and not star["settled"].item()
    complete = given_graph(
        pd.DataFrame(noise[:, :40].cumsum(axis=1)), list(itertools.combinations(range(40), 2))
    )
    assert complete.effect(20, 21).eval("lower <= 0 < 1 < upper").item()


def test_a_category_s_effects_are_those_of_setting_it():
    result = given_graph(shops(20_000), SHOP_EDGES, fallback="knowledge")
    means = [shops(region=level)["sales"].mean() for level in ("east", "north", "west")]
    assert result.effect("region", "sales")["estimate"].tolist() == pytest.approx(
        np.subtract(means[1:], means[0]), abs=0.1
    )
    low, high = (
        shops(100_000, size=x)["region"].value_counts(normalize=True).sort_index() for x in (-0.5, 0.5)
    )
    assert result.effect("size", "region")["estimate"].tolist() == pytest.approx(
        (high - low).tolist(), abs=0.02
    )


def series(n=4000, seed=0, push=0.0):
    """x moves y at once and z a step later. ``push`` is added to x in row 100."""
    x, y, z = np.random.default_rng(seed).exponential(size=(3, n))
    x[100] += push
    for t in range(1, n):
        x[t] += 0.7 * x[t - 1]
        y[t] += 0.8 * x[t] + 0.3 * y[t - 1]
        z[t] += 0.6 * z[t - 1] - 0.5 * y[t - 1]
    return pd.DataFrame({"z": z, "x": x, "y": y})


def test_a_response_in_time_is_that_of_a_push():
    result, truth = tp.auto(series(), lags=2), (series(push=1) - series())[100:109]
    for outcome in "xyz":
        effects = result.effect("x", outcome, steps=8, confidence=0.999)
        assert list(effects.index) == list(range(9)) and effects["settled"].all()
        assert (
            effects.assign(truth=truth[outcome].to_numpy())
            .eval("lower - 1e-9 <= truth <= upper + 1e-9")
            .all()
        )
        assert (effects["upper"] - effects["lower"]).max() < 0.3
    np.testing.assert_allclose(numbers(result.effect("x[t-2]", "z", confidence=0.999)), numbers(effects)[[2]])
    assert result.effect("x", "z[t-1]")["estimate"].item() == 0


def test_the_width_of_a_response_is_its_scatter_between_tables():
    found = np.array(
        [numbers(tp.auto(series(600, seed), lags=1).effect("x", "z", steps=3))[3] for seed in range(60)]
    )
    assert (found[:, 2] - found[:, 1]).mean() / (2 * 1.96) == pytest.approx(found[:, 0].std(), rel=0.35)


def test_a_bootstrap_allows_for_unequal_spread_as_its_fit_does():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(1000)
    table = pd.DataFrame({"x": x, "y": 2 * x + x**2 * rng.standard_normal(1000)})
    stable = tp.bootstrap(table, 200, ordering=["x", "y"])
    robust = 1.96 * np.sqrt((x**2 * (table["y"] - 2 * x) ** 2).sum()) / (x**2).sum()  # White's standard error
    halves = [np.ptp(numbers(fit.effect("x", "y"))) / 2 for fit in (stable, stable.estimate)]
    assert halves == pytest.approx([robust, robust], rel=0.2)


def test_cautions_name_a_hidden_cause_and_a_failed_check():
    a, b, c, d = np.random.default_rng(0).standard_normal((4, 3000))
    table = pd.DataFrame({"a": a, "b": b, "c": a + b + c, "d": a + b + c + d})
    result = tp.auto(table)
    assert result.effect("c", "d")["caution"].item() == ""
    assert result.effect("a", "d")["caution"].item() == "room for a hidden cause"
    assert "puts the outcome first" in result.effect("d", "a")["caution"].item()
    assert tp.auto(table, knowledge=tp.Knowledge([["a"], ["d"]])).effect("d", "a")["caution"].item() == ""
    table.loc[7, "c"] = 99
    assert "failed check: outliers" in tp.auto(table).effect("c", "d")["caution"].item()


def test_in_a_large_graph_the_marks_near_a_cause_are_those_of_the_whole():
    result = tp.discover(tp.simulate(3000, 300, weight_range=(0.5, 1))[0])
    whole, edges = result._hidden.pag(), np.argwhere(result.adjacency)[::10].tolist()
    room = np.array(
        [[pag.may_be_confounded(a, [b]) for pag in (whole, result._hidden.pag_around([a]))] for a, b in edges]
    )
    assert result.adjacency.sum() > 500 and 0.2 < room[:, 0].mean() < 0.8
    assert (room[:, 0] == room[:, 1]).mean() > 0.95


@pytest.mark.parametrize(
    ("ends", "options", "message"),
    [
        (("rian", "soil"), {}, "Did you mean 'rain'"),
        (("rain", "rain"), {}, "both 'rain'"),
        (("rain", "soil"), {"confidence": 95}, "confidence must be"),
        (("rain", "soil"), {"confidence": 1}, "below 1"),
        (("rain", "soil"), {"steps": 2}, "Fit with lags="),
        (("rain", "soil"), {"steps": -1}, "steps must be"),
    ],
)
def test_bad_questions(lopsided, ends, options, message):
    with pytest.raises(tp.InputError, match=message):
        tp.discover(lopsided[0]).effect(*ends, **options)


@pytest.mark.parametrize("edge", [("x", "y"), ("y", "x")])
def test_an_open_direction_at_the_cause_widens_its_effect_on_later_rows(edge):
    """x moves the next w by 0.8 * 0.5 if x causes y, and not at all if y causes x. The data cannot tell."""
    x, y, w = np.random.default_rng(0).normal(size=(3, 4000))
    y = y + 0.8 * x
    table = pd.DataFrame({"x": x, "y": y, "w": w + 0.5 * np.roll(y, 1)})
    directed = tp.fit_graph(table, [edge, ("y[t-1]", "w")]).effect("x", "w", steps=1).loc[1]
    assert directed["settled"] and directed["upper"] - directed["lower"] < 0.1
    assert directed["estimate"] == pytest.approx(0.4 * (edge == ("x", "y")), abs=0.05)
    either = tp.fit_graph(table, 'dag { x -- y; "y[t-1]" -> w }').effect("x", "w", steps=1).loc[1]
    assert not either["settled"]
    assert -0.1 < either["lower"] < 0 and 0.4 < either["upper"] < 0.5
