"""The report, driven in a real browser."""

import shutil
from contextlib import contextmanager
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import triopt_plugin as tp
from triopt_plugin._report.page import notebook_html, save_report
from triopt_plugin._stages.check.values import Check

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
        assert number(causes["rain"][1]) == pytest.approx(-1.2, abs=0.05)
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
        assert page.locator(".edge").count() == len(edges)
        for shown, edge in zip(rows(page, "#edges"), edges.itertuples(), strict=True):
            assert shown[:2] == [edge.source, edge.target] and shown[6].startswith(edge.evidence)
            numbers = map(number, [*shown[2:4], shown[4].rstrip("%"), *shown[5].split(" to ")])
            expected = [edge.weight, edge.std_weight, 100 * edge.frequency, edge.lower, edge.upper]
            assert list(numbers) == pytest.approx(expected, rel=6e-3)
        for _ in range(3):
            page.press("#cut", "ArrowRight")
        drawn = page.locator(".edge").evaluate_all("edges => edges.map(edge => +edge.dataset.edge)")
        assert sorted(drawn) == sorted(edges.index[:-3])
        for ascending in (False, True):
            page.get_by_role("button", name="Weight").click()
            expected = edges[:-3].sort_values("weight", ascending=ascending)
            assert [row[:2] for row in rows(page, "#edges")] == expected[
                ["source", "target"]
            ].to_numpy().tolist()
        page.locator("#edges th", has_text="Cause").click()
        assert [row[0] for row in rows(page, "#edges")] == sorted(edges["source"][:-3])


def test_total_effects_are_the_library_s_and_flag_unsettled_paths(opened):
    result = tp.discover(tp.simulate(2000, 14, degree=2)[0], refine=True)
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
                    assert number(total.rstrip(" ?")) == pytest.approx(result.total_effect(*pair), 6e-3, 1e-4)
                    assert (direct != "–") == graph.has_edge(*pair)
                    paths = nx.all_simple_edge_paths(graph, *pair)
                    assert total.endswith("?") == any(doubtful.intersection(path) for path in paths)
                    flags.add(total.endswith("?"))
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
        assert repr([NAMES[3], NAMES[0]]) in page.inner_text("#settings code")
        first, second = (page.locator("#settings code bdi").nth(k).bounding_box() for k in (1, 2))
        assert first["x"] < second["x"]
        assert page.locator("b").count() == 0
    with opened(result, java_script_enabled=False) as page:
        assert sorted(row[:2] for row in rows(page, "noscript")) == pairs

    failed = Check("outliers", False, f"Look at {NAMES[0]!r}.", f"Drop {NAMES[4]!r}.")
    cell = notebook_html("", result._value(True), replace(result._account, checks=(failed,)))
    (tmp_path / "page.html").write_text(f'<meta charset="utf-8">{cell}', "utf-8")
    with opened() as page:
        assert sorted(row[:2] for row in rows(page, ".tex2jax_ignore.mathjax_ignore")) == pairs
        assert f"{failed.finding} {failed.advice}" in page.inner_text("ul")


def test_only_a_failed_check_that_bears_on_the_method_alarms(opened, lopsided, tmp_path):
    result = tp.discover(lopsided[0])
    checks = (
        Check("enough rows", True, "Plenty."),
        Check("equal noise", False, "Unequal.", "Refine.", bears=False),
    )
    for extra, kind in [((), "passed"), ((Check("outliers", False, "Row 7.", "Drop it."),), "failed")]:
        account = replace(result._account, checks=checks + extra, steps=("Left out 'id'.",))
        save_report(result._value(True), account, tmp_path / "page.html")
        with opened() as page:
            text = page.inner_text(f"#verdict.{kind}")
            assert "Left out 'id'." in text and account.method in text
            assert "Refine." not in text
            assert ("Row 7." in text) == ("Drop it." in text) == bool(extra)


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
@pytest.mark.parametrize(("d", "threshold"), [(1, 0), (12, 0), (12, 9), (300, 0), (300, 9)])
def test_empty_and_complete_graphs_fit_a_phone(opened, d, threshold):
    result = tp.discover(np.random.default_rng(0).standard_normal((400, d)), w_threshold=threshold)
    with opened(result, viewport={"width": 360, "height": 700}) as page:
        count = result.adjacency.sum()
        assert page.inner_text("#edge-count").startswith(f"{min(count, 20)} of {count:,} edge")
        assert 1 <= page.locator(".node").count() <= 31
        page.fill("#search", "X1")
        assert page.locator(".chosen text").text_content() == "X1"
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_large_graph_opens_on_a_neighbourhood(opened, tmp_path):
    result = tp.discover(tp.simulate(3000, 1000, degree=4)[0])
    graph = result.to_networkx()
    with opened(result) as page:
        assert (tmp_path / "page.html").stat().st_size < 3e6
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
