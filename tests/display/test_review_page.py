"""The review's report, laid out in headless Chromium."""

import re
import shutil

import pytest
from cohorts import ward_cohort
from playwright.sync_api import sync_playwright

import utree_py as ut

pytestmark = pytest.mark.slow
A4 = {"width": 680, "height": 1001}  # within the page's margins, in CSS pixels
LONG = "<img src='http://127.0.0.1:9/x'>" + "a_very_long_name" * 5
OVERFLOWING = """() => [...document.querySelectorAll('body *')].filter(x =>
    x.getBoundingClientRect().right > document.documentElement.clientWidth + 1
    || (x.clientWidth && x.scrollWidth > x.clientWidth + 1)).map(x => x.outerHTML.slice(0, 80))"""


def deep():
    data = ward_cohort(30_000, lambda d: d["frail"] + 0.7 * (d["sex"] == "male") + (d["age"] < 60))
    groups = ["sex", "origin", ["sex", "origin", "frail"]]
    return ut.review(data, "died", "risk", groups, threshold=0.15, max_depth=6)


def awkward():
    data = ward_cohort(4000, lambda d: 1.5 * (d["origin"] == "east"))
    data[LONG] = data.pop("origin").replace({"east": LONG})
    return ut.review(data, "died", "risk", [LONG])


def versions():
    data = ward_cohort(30_000, lambda d: 0.7 * (d["sex"] == "male") + (d["age"] < 60))
    data["old"], data["risk"] = data["risk"], data["risk"] ** (1 + 0.5 * data["frail"])
    groups = ["sex", "origin", ["sex", "origin", "frail"]]
    return ut.review(data, "died", "risk", groups, threshold=0.15, baseline="old")


CASES = {
    "versions": versions,
    "deep": deep,
    "awkward": awkward,
    "tiny": lambda: ut.review(ward_cohort(60), "died", "risk", ["sex"]),
}


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    assert program, "Chromium is missing: run scripts/ensure-chromium.sh"
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.mark.parametrize("case", CASES)
def test_nothing_overflows_and_nothing_is_fetched(case, browser, tmp_path):
    path = tmp_path / "review.html"
    CASES[case]().report(path, cohort="Adults admitted in one year")
    page, asked = browser.new_page(offline=True), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(path.as_uri())
    for width in (360, 800, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(OVERFLOWING) == [], width
    assert page.evaluate("[...document.images].every(x => x.naturalWidth > 0)")
    assert [url for url in asked if not url.startswith("data:")] == [path.as_uri()]

    page.emulate_media(media="print")
    page.set_viewport_size(A4)
    assert page.evaluate(OVERFLOWING) == []
    summary = page.locator("#summary")
    assert summary.bounding_box()["height"] <= A4["height"]
    assert not re.search(r"\[\d+\]|\bnode\b|\balpha\b|\bp [=<]|_leaf", summary.inner_text())
