"""Categories as nodes, from the user's cells to the graph and back."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from oracles import allow_warnings, named_edges, table_of
from triopt_plugin._data import opening as in_memory

REGION = [{"region", "size"}, {"region", "price"}]


def regions(seed=0, n=2000):
    """A category that drives two columns, which have nothing else in common."""
    rng = np.random.default_rng(seed)
    region = rng.integers(4, size=n)
    return pd.DataFrame(
        {
            "region": np.array(["north", "east", "south", "west"])[region],
            "size": np.array([0, 2, -1, 1])[region] + rng.normal(size=n),
            "price": np.array([0, 3, -2, 1])[region] + 2 * rng.normal(size=n),
        }
    )


def has_pairs(result, pairs):
    return {frozenset(edge) for edge in named_edges(result)} == set(map(frozenset, pairs))


def steps(result):
    return " ".join(result._provenance.steps)


@allow_warnings
@pytest.mark.parametrize("seed", range(10))
def test_a_category_that_causes_two_columns_is_a_node_unasked(seed):
    result = tp.auto(regions(seed))
    assert has_pairs(result, REGION)
    assert result.edges().weight.isna().all()


def test_any_other_category_is_left_out_with_its_edges_named():
    table = regions().assign(price=lambda t: t["size"] + np.random.default_rng(1).normal(size=len(t)))
    result = tp.auto(table)
    np.testing.assert_array_equal(result.weights, tp.auto(table[["size", "price"]]).weights)
    assert "joined to 'size', but causes no two columns" in steps(result)
    assert "categories=True" in steps(result)
    assert has_pairs(tp.auto(table, categories=True), [("region", "size"), ("size", "price")])
    assert tp.auto(regions(), categories=False).columns == ["size", "price"]


def test_terms_are_pandas_dummies_within_groups():
    table, site = regions(), np.arange(2000) % 5
    dummies = pd.get_dummies(table, drop_first=True, dtype=float).iloc[:, [2, 3, 4, 0, 1]]
    within = (dummies - dummies.groupby(site).transform("mean")).to_numpy()
    read = table_of(table, groups=site, categories=True)
    assert read.terms.blocks.sizes.tolist() == [3, 1, 1]
    assert read.discrete.tolist() == [True, False, False]
    unit = read.gram.unit
    np.testing.assert_allclose(read.terms.covariance * unit**2, within.T @ within / 1996, atol=1e-9)
    np.testing.assert_allclose(read.sampled_terms().T * unit, within * (2000 / 1996) ** 0.5, atol=1e-9)
    np.testing.assert_allclose(read.means, dummies.mean(), atol=1e-9)


def test_every_form_of_a_category_gives_the_same_terms(monkeypatch):
    table = regions()
    codes = table.assign(region=pd.factorize(table.region, sort=True)[0] * 10)
    expected = table_of(table).terms.covariance
    monkeypatch.setattr(in_memory, "_BLOCK_CELLS", 1)
    for data, categories in [
        (table[::-1], None),
        (table.astype({"region": "category"}), True),
        (table.assign(region=table.region.mask(table.index % 3 == 0, table.region.str.upper() + " ")), True),
        (codes, ["region"]),
        (codes.to_numpy(), [0]),
        (dd.from_pandas(table, npartitions=7), True),
        (pd.get_dummies(table).iloc[:, [2, 0, 3, 4, 5, 1]], None),
    ]:
        np.testing.assert_allclose(
            table_of(data, categories=categories).terms.covariance, expected, atol=1e-9
        )


@allow_warnings
@pytest.mark.parametrize("seed", range(10))
def test_a_full_set_of_dummies_is_one_category(seed):
    result = tp.auto(pd.get_dummies(regions(seed), dtype=int))
    assert result.columns == ["size", "price", "region"]
    assert has_pairs(result, REGION)


def test_knowledge_about_a_dummy_holds_for_its_category():
    table = pd.get_dummies(regions())
    for tier in (["region_east", "region_west"], ["region"], [2]):
        result = tp.auto(table, knowledge=tp.Knowledge([tier, ["size", "price"]]))
        assert named_edges(result) == {("region", "size"), ("region", "price")}
        assert set(result.edges(details=True).evidence) == {"knowledge"}


@allow_warnings
def test_a_dummy_that_knowledge_names_stays_if_its_category_has_no_name():
    table = pd.get_dummies(regions(), prefix="", prefix_sep="", dtype=int)
    result = tp.auto(table, knowledge=tp.Knowledge([["east"], ["price"]]))
    assert "east" in result.columns and len(result.columns) == 5
    assert "it repeats the other dummies of" in steps(result)
    assert result.effect("east", "price").estimate.item() > 0


def test_rare_levels_are_merged_and_too_many_are_left_out():
    table = regions().assign(town=[f"t{k % 80}" for k in range(2000)])
    table.loc[:11, "region"] = ["moon"] * 6 + ["mars"] * 6
    said = steps(tp.auto(table, categories=True))
    assert "Merged 'mars', 'moon', with fewer than 10 rows each, into 'mars or moon'" in said
    assert "Left out 'town': a category with 80 levels, which is more than 50" in said


@allow_warnings
def test_what_a_category_already_says_is_left_out():
    table = regions()
    table = table.assign(
        coast=table.region.map({"north": "a", "east": "b", "south": "c", "west": "c"}),
        tax=table.region.map({"north": 0.1, "east": 0.25, "south": 0.2, "west": 0.7}),
    )
    result = tp.auto(table, categories=True)
    assert result.columns == ["region", "size", "price"]
    assert "'coast', 'tax': its values follow from a category" in steps(result)
    grouped = tp.auto(table.drop(columns="tax"), groups="coast", categories=True)
    assert "as one level with 'east'" in steps(grouped)


@allow_warnings
def test_categories_go_with_gaps_groups_and_the_bootstrap():
    table, rng = regions(), np.random.default_rng(5)
    site = rng.integers(3, size=2000)
    table[["size", "price"]] += 10.0 * site[:, None]
    table = table.mask(rng.random(table.shape) < 0.05).assign(site=site)
    result = tp.bootstrap(table, 6, refine="auto", groups="site")
    assert has_pairs(result.estimate, REGION)
    assert f"'region' ({table.region.isna().sum()})" in steps(result)
    assert ((result.frequencies + result.frequencies.T)[0, 1:] == 1).all()


@allow_warnings
def test_a_category_has_lags():
    table = regions().assign(price=lambda t: t.price.shift(1))
    result = tp.auto(table, lags=1, categories=True)
    assert has_pairs(result, [("region", "size"), ("region[t-1]", "price")])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"categories": ["regoin"]}, "Did you mean 'region'"),
        ({"categories": 3.5}, "categories must be a list"),
        ({"categories": ["region"], "groups": "region"}, "Choose one use"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises(tp.InputError, match=message):
        tp.auto(regions(), **arguments)


@allow_warnings
def test_the_users_rows_are_read_as_the_fit_read_them(tmp_path):
    table = regions().assign(site=np.arange(2000) % 3)
    table["size"] += 50 * table["site"]
    tp.auto(table, groups="site", knowledge=tp.Knowledge([["region"], ["size", "price"]])).save(
        tmp_path / "a.triopt"
    )
    result = tp.load(tmp_path / "a.triopt")
    rows = table.iloc[:5]
    assert result.predict(rows).region.tolist() == rows.region.tolist()
    within = table.price - table.groupby("site").price.transform("mean")
    moved = result.predict(rows.assign(region="north"), do={"region": "east"})
    gap = within[table.region == "east"].mean() - within[table.region == "north"].mean()
    np.testing.assert_allclose(moved.price - rows.price, gap, atol=0.02)
    assert result.predict()["size"][0] == pytest.approx(table["size"].mean())
    distance = table["size"][7] - table["size"][table.site == 1].mean()
    assert result.explain(table.loc[7], "size").contribution.sum() == pytest.approx(distance)
    with pytest.raises(tp.InputError, match="no level 'eastt'. Did you mean 'east'"):
        result.predict(do={"region": "eastt"})


def test_the_command_line_fits_and_orders_categories(cli, tmp_path):
    table, path = regions(), tmp_path / "homes.csv"
    table.assign(region=pd.factorize(table.region)[0]).to_csv(path, index=False)
    for flags in ([], ["--bootstrap", 3]):
        done = cli("auto", path, "--categories", "region", *flags)
        assert set(map(frozenset, done.edges())) == set(map(frozenset, REGION))
    table.to_csv(path, index=False)
    assert "region" not in cli("auto", path, "--no-categories").out
    order = ["south", "north", "west", "east"]
    expected = tp.auto(table.astype({"region": pd.CategoricalDtype(order, ordered=True)})).edges()
    found = cli("auto", path, "--levels", "region=" + ",".join(order)).edges()
    assert found == pytest.approx(expected.set_index(["source", "target"]).weight.to_dict())
    assert "lacks 'east'" in cli("auto", path, "--levels", "region=south,north,west").err
