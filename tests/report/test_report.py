import base64
import csv
import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect, sync_playwright

import zmend
from zmend._base.work import Work, silent
from zmend._inspect.appearance import Appearance
from zmend._jobs.estimate import estimate
from zmend._model.options import parse_options
from zmend._model.views import reordered
from zmend._render.settings import Settings
from zmend._report.report import report
from zmend._run.run import Caller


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
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 150)")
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


def test_the_divider_of_the_mend_report_is_dragged_and_flags_are_stepped_through(
    visit, tmp_path, raw
):
    for k, section in enumerate(raw.stack[[*range(20), 21, 20, *range(22, 30)]]):
        tifffile.imwrite(tmp_path / f'<b>"{k}.tif', section * (k != 7))
    result = zmend.mend(tmp_path, output=tmp_path / "out", render=False)
    page = visit(tmp_path / "out")
    assert page.inner_text("#verdict").split() == result.verdict.split()
    assert page.locator(".wipe").count() == 2
    wipe = page.locator(".wipe").first
    wipe.scroll_into_view_if_needed()
    box, shots = wipe.bounding_box(), [wipe.screenshot()]
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 5, box["y"] + 60, steps=4)
    page.mouse.up()
    assert abs(wipe.locator("i").bounding_box()["x"] - box["x"] - box["width"] / 5) < 15
    shots = [cv2.imdecode(np.frombuffer(own, np.uint8), 0) for own in (*shots, wipe.screenshot())]
    changed = np.abs(np.subtract(*shots, dtype=int))[30:-5].mean(axis=0)
    assert changed[: len(changed) // 8].mean() < 1 < 10 < changed[len(changed) // 4 :][:100].mean()

    shown = page.locator("#stepper figure:visible figcaption")
    assert shown.inner_text().startswith('Section 7 (<b>"7.tif; blank')
    assert "plane 7 of the output, which is interpolated" in shown.inner_text()
    page.click("button:text('Next')")
    assert shown.inner_text().startswith("Section 8 ")
    page.select_option("#stepper select", index=1)
    page.click("button:text('Previous')")
    assert shown.inner_text().startswith("Section 19 ")


def test_the_mend_report_of_a_long_series_with_many_flags_stays_under_5_mb(
    visit, tmp_path, raw, rng
):
    outcome = estimate("mend", raw.stack, parse_options("mend", {}), Caller(silent, None))
    count, result = 36 * 600, outcome.result
    each = np.resize(np.arange(36), count)
    sections = {
        k: own[each]
        for k, own in vars(result).items()
        if np.shape(own) == (36,) and isinstance(own, np.ndarray)
    }
    sections["positions"] = np.arange(count) + rng.uniform(-0.3, 0.3, count)
    result = replace(
        result,
        **sections,
        confidence=rng.random(count - 1),
        similarity=rng.random((count - 1, 2)),
        misalignment=rng.random((count - 1, 2)),
        flags=tuple(rng.choice(["", "", "", "noisy", "jump"], count)),
        names=tuple(map(str, range(count))),
        map=zmend.CoordinateMap(sections["positions"], alignment=result.map.alignment.select(each)),
        band=zmend.SimilarityBand(result.band.values[each] * rng.random((count, 1))),
    )
    series = reordered(zmend.open(rng.integers(0, 256, raw.stack.shape, dtype=np.uint8)), each)
    rendering = Settings(Appearance(series), "sharp")
    html = report(replace(outcome, result=result, rendering=rendering), "long", Work())
    (tmp_path / "report.html").write_text(html, encoding="utf-8")
    assert len(html.encode()) < 5e6
    assert visit(tmp_path).locator("#stepper option").count() > 3


def test_the_report_of_a_long_series_with_waves_is_small(tmp_path, wavy):
    stack = wavy[0][np.abs(np.arange(4500) % 118 - 59), :128]
    result = zmend.correct(stack, non_planar=True, output=tmp_path, render=False)
    assert "There are waves" in result.verdict
    assert (tmp_path / "report.html").stat().st_size < 5e6


def decoded(image):
    data = base64.b64decode(image.get_attribute("src").split(",")[1])
    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR).astype(int)


def test_the_worst_pairs_are_overlaid_and_flicker_and_the_report_ends_with_its_methods(
    visit, tmp_path, raw
):
    result = zmend.mend(raw.stack, output=tmp_path, render=False)
    page = visit(tmp_path)
    worst = int(np.argmax(result.misalignment[:, 1]))
    caption = page.locator(".pairs figcaption").nth(1).inner_text()
    assert caption.startswith(f"Sections {worst} and {worst + 1}, as aligned")
    before, after = (
        np.ptp(decoded(overlay), axis=2).mean()
        for overlay in page.get_by_alt_text("Overlay").all()[:2]
    )
    assert after < 0.7 * before
    second = page.locator(".flicker img").nth(1)
    for opacity in "010":
        expect(second).to_have_css("opacity", opacity)
    methods = page.locator("section").last.inner_text()
    before, after = np.median(result.misalignment, axis=0)
    assert f"from {before:.1f} to {after:.1f} pixels" in methods
    assert "Hanslovsky P, Bogovic JA, Saalfeld S (2017)" in methods


def test_colour_is_shown_as_colour(visit, tmp_path, raw):
    stack = (raw.stack[:12, ..., None] * [1, 0.6, 0.3]).astype(np.uint8)
    zmend.mend(stack, output=tmp_path, render=False)
    for image in visit(tmp_path).locator(".wipe img").all():
        blue, green, red = decoded(image).mean(axis=(0, 1))
        assert red > green + 10 > blue + 20
