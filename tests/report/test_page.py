"""The report, driven in a real browser."""

import shutil
from contextlib import contextmanager
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from results.made import SHOP_EDGES, given_graph, shops
from results.test_effects import series
from results.test_pag import MARKS, confounded_table
from triopt_plugin._checks.values import Check
from triopt_plugin._report.page import notebook_html, save_report
from triopt_plugin._report.verdict import EVIDENCE_WORDS

QUIET = ["background-networking", "component-update", "sync", "quic"]
NAMES = ["</script><b>", "$x$", '"q"', "שלום עולם!", "a  &amp; {{ b }} <!--"]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    found = [
        path for name in ("chromium", "chromium-browser", "google-chrome") if (path := shutil.which(name))
    ]
    if not found:
        pytest.skip("no Chromium on PATH")
    with api.sync_playwright() as playwright:
        flags = [*(f"--disable-{name}" for name in QUIET), "--no-first-run"]
        yield playwright.chromium.launch(executable_path=found[0], args=flags)


@pytest.fixture
def opened(browser, tmp_path):
    """Open a result's report, or else page.html. It may log nothing and request nothing."""

    @contextmanager
    def open_page(result=None, **options):
        path, logged, requests = tmp_path / "page.html", [], []
        if result is not None:
            result.report(path)
        page = browser.new_page(offline=True, **options)
        page.set_default_timeout(20_000)
        page.on("console", lambda message: logged.append(message.text))
        page.on("pageerror", lambda error: logged.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        yield page
        page.close()
        assert (logged, requests) == ([], [path.as_uri()])

    return open_page


def rows(page, selector):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText))"
    return page.locator(f"{selector} tbody tr").evaluate_all(script)


def number(text):
    return float(text.replace("−", "-").replace(",", ""))


def node(page, name):
    return page.locator("#canvas").get_by_role("button", name=name, exact=True)


def test_choose_a_column_by_click_keyboard_and_search(opened, lopsided):
    with opened(tp.discover(lopsided[0])) as page:
        node(page, "soil").click()
        assert [[row[0] for row in rows(page, part)] for part in ("#causes", "#effects")] == [
            ["rain"],
            ["yield"],
        ]
        assert set(page.locator(".node.aside text").all_text_contents()) == {"sun", "idle"}
        node(page, "yield").press("Enter")
        causes = {name: cells for name, *cells in rows(page, "#causes")}
        assert causes["rain"][0] == "–"
        assert number(causes["rain"][1].split()[0]) == pytest.approx(-1.2, abs=0.1)
        page.keyboard.press("Escape")
        assert page.locator(".chosen").count() == 0
        page.fill("#search", "SU")
        page.keyboard.press("Enter")
        assert page.inner_text("#panel h2") == "sun"
        page.check("#only input")
        assert [row[:2] for row in rows(page, "#edges")] == [["sun", "yield"]]
        page.click("#near")
        assert page.locator(".node text").all_text_contents() == ["sun", "yield"]
        page.fill("#search", "snow")
        page.keyboard.press("Enter")
        assert "No column" in page.locator("#search").evaluate("input => input.validationMessage")


def test_the_slider_hides_the_weakest_edges_and_the_table_sorts(opened):
    result = tp.bootstrap(tp.simulate(300, 8, degree=2)[0], 10, w_threshold=0.6)
    edges = result.edges(details=True).sort_values("std_weight", key=abs, ascending=False)
    with opened(result) as page:
        assert page.locator("#canvas .edge").count() == len(edges)
        for shown, edge in zip(rows(page, "#edges"), edges.itertuples(), strict=True):
            assert shown[:2] == [edge.source, edge.target] and shown[6] == EVIDENCE_WORDS[edge.evidence]
            numbers = map(number, [*shown[2:4], shown[4].rstrip("%"), *shown[5].split(" to ")])
            expected = [edge.weight, edge.std_weight, 100 * edge.frequency, edge.lower, edge.upper]
            assert list(numbers) == pytest.approx(expected, rel=6e-3)
        for _ in range(3):
            page.press("#cut", "ArrowRight")
        drawn = page.locator("#canvas .edge").evaluate_all("edges => edges.map(edge => +edge.dataset.edge)")
        assert sorted(drawn) == sorted(edges.index[:-3])
        for ascending in (False, True):
            page.get_by_role("button", name="Weight").click()
            expected = edges[:-3].sort_values("weight", ascending=ascending)
            assert [row[:2] for row in rows(page, "#edges")] == expected[
                ["source", "target"]
            ].to_numpy().tolist()
        page.locator("#edges th").first.click()
        assert [row[0] for row in rows(page, "#edges")] == sorted(edges["source"][:-3])


def test_total_effects_are_the_library_s_and_flag_unsettled_paths(opened):
    result = tp.discover(tp.simulate(2000, 9, degree=1)[0], refine=True)
    graph = result.to_networkx()
    doubtful = {(a, b) for a, b, reversible in graph.edges(data="reversible") if reversible}
    flags = set()
    with opened(result) as page:
        assert page.locator(".edge.unsettled").count() == len(doubtful)
        for name in graph:
            page.fill("#search", name)
            page.locator("#panel .link").evaluate_all("links => links.forEach(link => link.click())")
            for part, related in (("#causes", nx.ancestors), ("#effects", nx.descendants)):
                found = rows(page, part)
                assert {row[0] for row in found} == related(graph, name)
                for other, direct, total in found:
                    pair = (other, name) if part == "#causes" else (name, other)
                    effect, (estimate, interval, *flag) = result.effect(*pair).iloc[0], total.split("\n")
                    shown = map(number, [estimate, *interval.split(" to ")])
                    assert list(shown) == pytest.approx(effect.tolist()[:3], 6e-3, 1e-4)
                    assert (direct != "–") == graph.has_edge(*pair)
                    assert flag == ([] if effect["settled"] else ["not settled"])
                    flags.add(bool(flag))
    assert flags == {True, False}


def test_names_show_as_typed(opened, lopsided, tmp_path):
    knowledge = tp.Knowledge(tiers=[[NAMES[1]], [NAMES[3], NAMES[0]]])
    result = tp.discover(lopsided[0], NAMES, knowledge=knowledge)
    pairs = sorted(result.edges()[["source", "target"]].to_numpy().tolist())
    with opened(result) as page:
        assert sorted(page.locator(".node text").all_text_contents()) == sorted(NAMES)
        assert sorted(row[:2] for row in rows(page, "#edges")) == pairs
        for name in NAMES:
            page.fill("#search", name)
            assert page.inner_text("#panel h2") == name
        page.click("#repeat summary")
        assert repr([NAMES[3], NAMES[0]]) in page.inner_text("#settings code")
        first, second = (page.locator("#settings code bdi").nth(k).bounding_box() for k in (1, 2))
        assert first["x"] < second["x"]
        assert page.locator("b").count() == 0
    with opened(result, java_script_enabled=False) as page:
        assert sorted(row[:2] for row in rows(page, "noscript")) == pairs

    failed = Check("outliers", False, f"Look at {NAMES[0]!r}.", f"Drop {NAMES[4]!r}.")
    cell = notebook_html("", result._value_to_judge(), replace(result._provenance, checks=(failed,)))
    (tmp_path / "page.html").write_text(f'<meta charset="utf-8">{cell}', "utf-8")
    with opened() as page:
        assert sorted(row[:2] for row in rows(page, ".tex2jax_ignore.mathjax_ignore")) == pairs
        assert f"{failed.finding} {failed.advice}" in page.inner_text("ul")


def test_only_a_failed_check_that_bears_on_the_method_alarms(opened, lopsided, tmp_path):
    result = tp.discover(lopsided[0])
    checks = (
        Check("enough rows", True, "Plenty."),
        Check("equal noise", False, "Unequal.", "Refine.", applies=False),
    )
    for extra, kind in [((), "passed"), ((Check("outliers", False, "Row 7.", "Drop it."),), "failed")]:
        provenance = replace(result._provenance, checks=checks + extra, steps=("Left out 'id'.",))
        save_report(result._value_to_judge(), provenance, tmp_path / "page.html")
        with opened() as page:
            text = page.inner_text(f"#verdict.{kind}")
            assert ("Row 7." in text) == ("Drop it." in page.text_content("#verdict")) == bool(extra)
            assert "Refine." not in page.text_content("#verdict")
            for folded in ("Left out 'id'.", provenance.method):
                assert folded in page.text_content("#method") and folded not in page.inner_text("body")


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
@pytest.mark.parametrize(("d", "threshold"), [(1, 0), (12, 0), (12, 9), (300, 0), (300, 9)])
def test_empty_and_complete_graphs_fit_a_phone(opened, d, threshold):
    result = tp.discover(np.random.default_rng(0).standard_normal((400, d)), w_threshold=threshold)
    with opened(result, viewport={"width": 360, "height": 700}) as page:
        count = result.adjacency.sum()
        assert page.inner_text("#edge-count").startswith(f"{min(count, 20)} of {count:,} edge")
        page.click("#near")
        assert 1 <= page.locator(".node").count() <= 31
        page.fill("#search", "X1")
        assert page.locator(".chosen text").text_content() == "X1"
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_large_graph_opens_on_an_overview(opened, tmp_path):
    result = tp.discover(tp.simulate(3000, 600, degree=4)[0])
    graph = result.to_networkx()
    with opened(result) as page:
        assert (tmp_path / "page.html").stat().st_size < 3e6
        assert page.locator(".overview .node").count() == 600
        assert page.locator(".overview .edge").count() == len(graph.edges)
        named = page.locator(".node text:visible").count()
        for _ in range(6):
            page.click("#zoom-in")
        assert named < 500 and page.locator(".node text:visible").count() == 600
        page.click("#near")
        centre = page.inner_text("#panel h2")
        assert graph.degree[centre] == max(dict(graph.degree).values())
        for _ in range(2):
            neighbours = set(nx.all_neighbors(graph, centre))
            assert set(page.locator(".node text").all_text_contents()) == {centre, *neighbours}
            node(page, centre := min(neighbours)).click()
        page.click("#more")
        assert len(rows(page, "#edges")) == 220


def test_the_page_has_the_layout_of_the_plot(opened):
    result = tp.discover(tp.simulate(2000, 20, degree=2)[0])
    plotted = {text.get_text(): text.get_position() for text in result.plot().texts}
    with opened(result) as page:
        script = "texts => texts.map(t => [t.textContent, [+t.getAttribute('x'), +t.getAttribute('y')]])"
        drawn = dict(page.locator(".node text").evaluate_all(script))
    assert sorted(drawn, key=drawn.get) == sorted(plotted, key=plotted.get)


def test_zoom_and_pan_choose_nothing(opened, lopsided):
    with opened(tp.discover(lopsided[0])) as page:
        page.locator("#canvas").scroll_into_view_if_needed()
        node(page, "soil").hover()
        before = node(page, "soil").bounding_box()
        x, y = before["x"] + before["width"] / 2, before["y"] + before["height"] / 2
        page.keyboard.down("Control")
        for _ in range(5):
            page.mouse.wheel(0, -100)
        page.keyboard.up("Control")
        page.wait_for_function("camera.zoom > 4")
        page.mouse.down()
        page.mouse.move(x - 30, y, steps=3)
        page.mouse.up()
        after = node(page, "soil").bounding_box()
        assert after["width"] > 4 * before["width"] and page.locator(".chosen").count() == 0
        assert after["x"] + after["width"] / 2 == pytest.approx(x - 30, abs=4)
        page.click("#zoom-fit")
        assert node(page, "soil").bounding_box()["width"] == pytest.approx(before["width"], abs=2)


def test_title_theme_and_download(opened, lopsided, tmp_path):
    result = tp.discover(lopsided[0], ["=1+1", 'a "b", c', "idle", "größe", "'-x"])
    result.report(tmp_path / "page.html", title="<i>Fields</i>")
    with opened(color_scheme="dark") as page:
        assert page.inner_text("h1") == "<i>Fields</i>"
        background = "getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]"
        dark = int(page.evaluate(background))
        page.click("#theme")
        assert dark < 50 and int(page.evaluate(background)) > 200
        with page.expect_download() as download:
            page.click("#download")
        download.value.save_as(path := tmp_path / "edges.csv")
    assert "'=1+1" in set(pd.read_csv(path)["target"])
    weights = {(a, b): weight for a, b, weight in tp.read_graph(path).edges(data="weight")}
    assert weights == pytest.approx(nx.get_edge_attributes(result.to_networkx(), "weight"))


def test_the_switch_to_hidden_causes_draws_and_explains_the_marks(opened):
    with opened(tp.auto(confounded_table())) as page:
        assert page.inner_text("h1") == "page" and "may share a hidden cause" in page.inner_text("#verdict")
        assert page.locator("#marks").is_hidden()
        page.check("#pag")
        ends = [page.locator(f"#canvas .edge {shape}").count() for shape in ("circle", "polygon")]
        written = "".join(MARKS.values())
        assert ends == [written.count("o"), written.count("<") + written.count(">")]
        assert "Neither causes the other" in page.inner_text("#marks")


def test_lags_stand_by_time_without_the_unused_ones(opened):
    with opened(tp.auto(series(), lags=3)) as page:
        places = {
            name: node(page, name).bounding_box()["x"]
            for name in page.locator(".node text").all_text_contents()
        }
        assert set(sorted(places, key=places.get)[:3]) == {"x[t-1]", "y[t-1]", "z[t-1]"} and len(places) == 6
        assert page.locator(".time").all_text_contents() == ["1 step back", "now"]
        page.fill("#search", "x[t-2]")
        totals = {name: number(total.split()[0]) for name, _, total in rows(page, "#effects")}
        assert totals["z"] == pytest.approx(-0.5 * 0.8 * (0.7 + 0.3 + 0.6), abs=0.08)


def test_a_category_has_an_effect_for_each_level_and_long_names_stay_whole(opened):
    name = "the price that was paid, before tax and after discounts"
    edges = [tuple(name if end == "price" else end for end in edge) for edge in SHOP_EDGES]
    with opened(given_graph(shops().rename(columns={"price": name}), edges, fallback="knowledge")) as page:
        assert page.locator(".edge.category").count() == 3 and "NaN" not in page.inner_text("body")
        assert name in page.locator(".node text").all_text_contents()
        node(page, "sales").click()
        totals = [
            number(total.split()[0]) for cause, *_, total in rows(page, "#causes") if "instead of" in cause
        ]
        assert totals == pytest.approx([3, 3.25], abs=0.2)


def test_a_tested_graph_has_its_suggestions_drawn(opened, lopsided):
    with pytest.warns(tp.AssumptionWarning):
        result = tp.fit_graph(lopsided[0], "rain -> soil -> yield; idle -> soil; sun")
    changes = result.suggestions()["change"].tolist()
    with opened(result) as page:
        assert {"add", "remove"} <= set(changes)
        drawn = page.locator("#canvas .change text").all_text_contents()
        assert drawn == [f"{k}. {change}" for k, change in enumerate(changes, 1)]
        assert "Add sun → yield" in page.inner_text("#fit li")
