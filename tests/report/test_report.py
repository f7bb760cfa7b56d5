import csv
import shutil

import numpy as np
import pytest
import tifffile
from playwright.sync_api import sync_playwright

import zmend


@pytest.fixture(scope="module")
def browser(needs):
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    needs(path, "Chromium")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def visit(browser):
    """Open a report, and check what every report must do: load offline, whole and silently."""

    def open_report(folder):
        page, noise = browser.new_page(viewport={"width": 700, "height": 800}), []
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or noise.append(r.url))
        page.on("console", lambda message: noise.append(message.text))
        page.goto((folder / "report.html").as_uri())
        assert not noise
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 300)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 700
        assert page.locator("#verdict").bounding_box()["y"] < 100
        return page

    return open_report


def test_the_spacing_report_leads_with_the_verdict_and_lists_flags(visit, tmp_path, tissue):
    stack = np.delete(tissue[::2], [30, 31], axis=0)
    stack[10] = 0
    result = zmend.correct(stack, output=tmp_path, render=False)
    page = visit(tmp_path)
    assert page.inner_text("#verdict").split() == result.verdict.split()
    assert page.locator("h2").all_inner_texts() == [
        "The xz cut",
        "The similarity band",
        "Spacing and quality",
        "Flagged sections",
    ]
    rows = [row.split("\t")[:2] for row in page.locator("#flags tr").all_inner_texts()]
    assert ["blank", "10"] in rows
    assert ["gap", "29"] in rows


def test_the_wave_report_shows_local_spacing_and_the_stages(visit, tmp_path, wavy):
    zmend.correct(wavy[0], non_planar=True, output=tmp_path, render=False)
    page = visit(tmp_path)
    assert "There are waves" in page.inner_text("#verdict")
    assert {"Local spacing", "The stages"} <= set(page.locator("h2").all_inner_texts())


@pytest.mark.parametrize("stack", [np.zeros((9, 32, 32), np.uint8), np.full((9, 32, 32), np.nan)])
def test_there_is_a_report_when_nothing_can_be_measured(visit, tmp_path, stack):
    zmend.correct(stack, output=tmp_path, non_planar=True)
    assert "Nothing can be measured" in visit(tmp_path).inner_text("#verdict")


def test_file_names_stay_text_in_the_order_report_and_the_csv(visit, tmp_path, tissue):
    names = [f"=<script>alert({k})<script>$x^$.tif" for k in range(6)]
    for name, plane in zip(names, [0, 2, 6, 4, 8, 10], strict=True):
        tifffile.imwrite(tmp_path / name, tissue[plane])
    zmend.order(tmp_path, output=tmp_path / "out")
    page = visit(tmp_path / "out")
    assert page.locator("script").count() == 0
    assert names[2] in page.inner_text("body")
    assert page.locator("figcaption").count() == 5
    with (tmp_path / "out/order.csv").open() as file:
        assert [row["name"] for row in csv.DictReader(file)] == [
            "'" + names[k] for k in (0, 1, 3, 2, 4, 5)
        ]
