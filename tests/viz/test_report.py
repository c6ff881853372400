"""The report, read as text and then as a browser lays it out."""

import html
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr

import neurosim as ns

NAMES = ["gabor", "<img src=x>&{{ 7 * 7 }}", "w" * 70, "fourth", "fifth"]
LAPTOP, PHONE = (1366, 768), (390, 844)


@pytest.fixture(scope="module")
def one():
    cell = ns.GaborCell(1.5, orientation=30, rectify=True)
    return ns.protocols.characterize({"gabor": cell}, frames=1000, ppd=16)


def copies(results, names):
    """Give one model's results under several names, which spares simulating them."""
    summary = results.to_dataset().isel(model=[0] * len(names)).assign_coords(model=names)
    groups = {
        f"{kind}/{name}/{key}": node.to_dataset(inherit=False)
        for kind in ("recordings", "curves")
        for key, node in results[f"{kind}/gabor"].children.items()
        for name in names
    }
    return xr.DataTree.from_dict({"/": summary, **groups})


@pytest.fixture(scope="module")
def pages(one, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    ns.viz.write_report(one, folder / "1.html")
    ns.viz.write_report(copies(one, NAMES), folder / "5.html")
    return {1: folder / "1.html", 5: folder / "5.html"}


def written(results, folder):
    ns.viz.write_report(results, folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


def evidence(page):
    """Return the chart of each phenomenon that has one."""
    cards = re.findall(r'<article class="evidence.*?<h4>(.*?) <a(.*?)</article>', page, re.DOTALL)
    charts = {name: re.search(r"<svg.*?</svg>", card, re.DOTALL) for name, card in cards}
    return {html.unescape(n): ElementTree.fromstring(c[0]) for n, c in charts.items() if c}


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d[\d.]*", text.replace("−", "-"))]


def test_the_heading_describes_the_cell_and_is_not_its_code(pages):
    first_screen = pages[1].read_text("utf-8").partition("<section")[0]
    assert "gabor <span>is a simple cell" in first_screen
    frequency = float(re.search(r"prefers 30° and ([\d.]+) cycles/deg", first_screen)[1])
    assert frequency == pytest.approx(16 * 0.4 / 1.5, rel=0.05)
    assert "GaborCell(" not in first_screen


def test_a_dot_lies_on_the_shaded_side_just_if_the_cell_shows_the_phenomenon(one, pages):
    judged = []
    for name, chart in evidence(pages[1].read_text("utf-8")).items():
        found = one.to_dataset().sel(model="gabor", phenomenon=name)
        dot, zone = chart.find("*[@class='point']"), chart.find("*[@class='zone']")
        if zone is None or found["verdict_reason"].item():
            continue
        start_x, start_y, _, second, _ = numbers(zone.get("d"))
        is_level = re.search("[HV]", zone.get("d"))[0] == "H"
        place, limit = (dot.get("cy"), start_y) if is_level else (dot.get("cx"), start_x)
        if float(place) != limit:
            is_inside = (float(place) > limit) == (second > limit)
            assert is_inside == (found["verdict"] == "shows"), name
            judged.append(is_inside)
    assert min(judged.count(True), judged.count(False)) >= 10


def test_a_curve_can_be_read_back_from_its_axes(one, pages):
    chart = evidence(pages[1].read_text("utf-8"))["band-pass frequency tuning"]

    def axis(anchor, place):
        ticks = [t for t in chart.findall(f"text[@text-anchor='{anchor}'][@x]") if numbers(t.text)]
        return [float(t.get(place)) for t in ticks], [numbers(t.text)[0] for t in ticks]

    x, y = np.reshape(numbers(chart.find("*[@class='line']").get("d")), (-1, 2)).T
    (across, frequencies), (up, responses) = axis("middle", "x"), axis("end", "y")
    curve = one["recordings/gabor/spatial_frequency"]["evoked"]
    read = np.exp(np.polyval(np.polyfit(across, np.log(frequencies), 1), x))
    np.testing.assert_allclose(read, 16 * curve["frequency"], rtol=0.01)
    read = np.polyval(np.polyfit(up, responses, 1), y)
    np.testing.assert_allclose(read, curve, atol=0.005 * float(curve.max()))


def test_models_share_axes_and_equal_curves_stay_in_sight(pages):
    lines = evidence(pages[5].read_text("utf-8"))["end-stopping"].findall("*[@class='line']")
    assert len({each.get("stroke") for each in lines}) == 5
    assert [each.get("stroke-dasharray") == "none" for each in lines] == [True] + [False] * 4


def test_a_map_of_noise_gives_way_to_subunits_and_a_blank_one_to_its_reason(tmp_path):
    mapped = ns.protocols.Phenomenon("<u>mine</u>", ("preferred", "subunits"), lambda *_: 1, ">", 0)
    models = {
        "energy": ns.GaborEnergyCell(1.5),
        "dead": ns.GaborCell(1.5, rectify=True, threshold=9),
    }
    results = ns.protocols.characterize(models, phenomena=mapped, frames=4000)
    page = written(results, tmp_path)
    energy, dead = re.findall(r'<article class="portrait".*?</article>', page, re.DOTALL)
    assert re.findall(r'alt="([^,]*)', energy) == ["subunit 1", "subunit 2", "best stimulus"]
    assert "<img" not in dead
    assert "no map: " in dead
    assert "No stimulus excites the cell." in dead
    assert "<u>" not in page


def test_a_users_criterion_is_drawn_on_a_scale_of_its_own(tmp_path):
    mine = ns.protocols.Phenomenon("mine", "bar_length", lambda _: 3, "<", 6)
    page = written(ns.protocols.characterize(ns.GaborCell(1.5), phenomena=mine), tmp_path)
    gauge = ElementTree.fromstring(re.search(r'<svg class="gauge".*?</svg>', page, re.DOTALL)[0])
    ticks = {each.text: float(each.get("x")) for each in gauge.findall("text")}
    assert numbers(gauge.find("*[@class='limit']").get("d"))[0] == ticks["6"]
    dot = float(gauge.find("*[@class='point']").get("cx"))
    assert dot == pytest.approx((ticks["0"] + ticks["6"]) / 2, abs=0.1)


def test_only_a_cell_with_memory_has_a_section_on_time(pages, tmp_path):
    assert 'id="time"' not in pages[1].read_text("utf-8")
    cell = ns.SpaceTimeGaborCell(1.5, rectify=True)
    chosen = ["direction selectivity", "a Gabor-like map"]
    page = written(ns.protocols.characterize(cell, phenomena=chosen), tmp_path)
    section = re.search(r'<section id="time">.*?</section>', page, re.DOTALL)[0]
    assert re.findall(r'aria-label="([^:]*)', section) == ["Direction", "Space-time field"]


@pytest.mark.parametrize("count", [1, 5])
def test_the_page_in_a_browser(browser, one, pages, count):
    page, requests = browser.new_page(offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(pages[count].as_uri())

    def boxes(selector):
        return page.eval_on_selector_all(selector, "all => all.map(e => e.getBoundingClientRect())")

    assert [url for url in requests if not url.startswith("data:")] == [pages[count].as_uri()]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("[...document.links].every(a => document.querySelector(a.hash))")
    assert all(name in page.inner_text("body") for name in NAMES[:count])
    assert len(boxes(".verdicts .mark")) == count * one.sizes["phenomenon"]

    # A phone has room for each model's tally, which leads to the verdicts.
    for (width, height), opening in (
        (PHONE, ".portrait img:first-child, .tally"),
        (LAPTOP, ".portrait img, .numbers svg, .verdicts a"),
    ):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert 0 < max(box["bottom"] for box in boxes(opening)) <= height

    if count == 5:
        assert len({box["top"] for box in boxes("#tuning .abreast svg")}) == 1
    page.click(".verdicts a:has-text('end-stopping')")
    assert page.text_content(":target h4").startswith("end-stopping")
    assert 0 <= boxes(":target .chart")[0]["top"] < LAPTOP[1]
    page.close()
