"""The light to drag in a report: its pictures, and the page in Chromium."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from reconstruction.diagnosis import diagnose
from reconstruction.files.fused import read_model
from reconstruction.meshes import model_mesh
from reconstruction.meshes.standing import upright_axes
from reconstruction.model import Solution
from reconstruction.report import relighting, scan, scan_page
from reconstruction.report.relighting import relightable_model, relightable_surface, relighting_figure
from rig.simulation.scene import Studio
from tests.console.driving import chromium
from tests.report.relit import DISTANCE, PIXEL_MM, SQUARE_MM, Relit, plate


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """A scan's, with the plate to relight. That has too many pixels to be shaded all at once."""
    studio, file = Studio(sensor=(192, 128)), tmp_path_factory.mktemp("relit") / "report.html"
    stack = studio.stack()
    solution = Solution(studio.truth(), "truth", True, (), stack.leds, distance_measured=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            scan,
            "relightable_surface",
            lambda *_, measured: relightable_surface(plate(1400, 1000), DISTANCE, measured=measured),
        )
        file.write_text(scan_page(stack, solution, diagnose(stack, solution), title="", settings={}), "utf-8")
    return file


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def relit(browser, report):
    page, heard = browser.new_page(viewport={"width": 900, "height": 700}, has_touch=True), []
    page.on("request", lambda request: request.url.startswith("data:") or heard.append(request.url))
    page.on("pageerror", heard.append)
    page.on("console", lambda said: heard.append(said.text))  # as of what the page's policy blocks
    page.goto(report.as_uri())
    page.get_by_role("button", name="Colour").click()
    yield Relit(page)
    page.close()
    assert heard == [report.as_uri()]


def test_the_light_comes_from_where_it_is_dragged(relit):
    def brightness():
        """Linear, of the square that leans left and of the one that leans up, against the flat plate."""
        picture = (relit.seen()[..., 1] / 255) ** 2.2
        return [np.median(picture[square]) / np.median(picture[40:60, 300:500]) for square in squares]

    squares = relit.square(0), relit.square(1)
    relit.page.get_by_role("button", name="Colour").click()
    relit.drags(0, 0)
    assert relit.elevation() == 90 and brightness() == pytest.approx([0.866, 0.866], abs=0.03)
    for way, expected in (
        ((-1, 0), [1.366, 0.866]),
        ((0, -1), [0.866, 1.366]),
        ((1, 0), [0.366, 0.866]),
    ):  # Lambert's law, at 45 degrees
        relit.drags(*0.465 * np.array(way))
        assert relit.elevation() == 45 and brightness() == pytest.approx(expected, abs=0.04)
    relit.drags(0, 1.3)
    assert relit.elevation() == 3 and brightness()[1] < 0.1

    relit.drags(0, 0)
    for _ in range(10):
        relit.page.keyboard.press("ArrowUp")
    assert brightness() == pytest.approx([0.866, 1.34], abs=0.04)


def test_the_bar_is_true_at_any_zoom_and_size_and_the_finest_grooves_show(relit):
    assert relit.square_mm() == pytest.approx(SQUARE_MM, rel=0.03)
    assert "assumed" in relit.canvas.get_attribute("aria-label")
    assert "median distance, 500 mm. The size is assumed" in relit.page.inner_text(".relighting figcaption")
    for _ in range(4):
        relit.page.get_by_role("button", name="Zoom in").click()
    relit.shows_every_groove()
    assert relit.square_mm() == pytest.approx(SQUARE_MM, rel=0.02)
    relit.page.set_viewport_size({"width": 390, "height": 700})
    assert relit.square_mm() == pytest.approx(SQUARE_MM, rel=0.03)
    assert relit.page.evaluate("document.documentElement.scrollWidth") <= 390


def test_one_finger_moves_the_light_and_two_the_picture(relit):
    def touches(kind, *places):
        points = [dict(zip("xy", relit.at(*place), strict=True), id=n) for n, place in enumerate(places)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    screen, before = relit.page.context.new_cdp_session(relit.page), relit.square(2)[1]
    touches("touchStart", (0.2, 0))
    touches("touchMove", (0, -0.465))
    touches("touchEnd")
    assert relit.elevation() == 45
    touches("touchStart", (-0.2, 0))
    touches("touchStart", (-0.2, 0), (0.2, 0))
    touches("touchMove", (-0.2, 0), (0.6, 0))
    touches("touchEnd")
    after, shift = relit.square(2)[1], relit.at(0.2, 0)[0] - relit.at(0, 0)[0]
    assert relit.elevation() == 45
    assert after.stop - after.start == pytest.approx(2 * (before.stop - before.start), abs=4)
    assert (after.start + after.stop - before.start - before.stop) / 2 == pytest.approx(shift, abs=3)


def test_a_picture_remains_in_print_and_without_scripts(relit, browser, report):
    relit.page.emulate_media(media="print")
    assert not relit.page.get_by_role("button").count()
    assert relit.square_mm() == pytest.approx(SQUARE_MM, rel=0.03)
    page = browser.new_page(java_script_enabled=False)
    page.goto(report.as_uri())
    assert page.get_by_alt_text("Shape").is_visible() and not page.get_by_role("button").count()
    assert "scale bar" not in page.inner_text("body")
    page.close()


def test_no_other_script_runs(browser, report, tmp_path):
    changed = report.read_text("utf-8").replace("<h1>", "<script>document.title = 'ran'</script><h1>")
    (tmp_path / "report.html").write_text(changed, "utf-8")
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    assert Relit(page).elevation() and page.title() == ""
    page.close()


def test_a_large_surface_is_averaged_in_little_memory(monkeypatch):
    monkeypatch.setattr(relighting, "_PAGE_PIXELS", 600_000)
    surface = plate(1601, 1201)
    tracemalloc.start()
    whole = relightable_surface(surface, DISTANCE, measured=True)
    figure, peak = relighting_figure(whole), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < surface.normals.nbytes
    assert figure["data"]["pixelMm"] == pytest.approx(2 * PIXEL_MM)
    assert "mean of 2 × 2" in figure["note"] and "assumed" not in figure["note"]
    half = whole.averaged(2)
    assert half.mask.shape == (601, 801) and half.mask.all()
    assert np.ptp(whole.normals[600, 720:880, 0]) > 120 and set(half.normals[300, 360:440, 0]) == {128}


def test_the_subject_is_cut_out_and_nothing_else_is_lit():
    surface = plate(900, 600)
    depth = np.full_like(surface.depth, np.nan)
    depth[250:350, 200:500] = DISTANCE
    cut = relightable_surface(replace(surface, depth=depth), DISTANCE, measured=True)
    assert cut.mask.shape == (122, 322) and cut.mask.sum() == 100 * 300
    assert (cut.normals[~cut.mask] == 128).all() and cut.normals[60, 20].tolist() == pytest.approx(
        [64, 128], abs=1
    )


def test_a_fused_model_keeps_its_size_and_its_sides():
    model = read_model(Path(__file__).parents[1] / "fixtures/fused-v1/model.npz")
    axes = upright_axes(model)
    seen = relightable_model(model, axes, measured=True)
    rows, columns = np.nonzero(seen.mask)
    size = np.ptp(model_mesh(model).vertices @ axes.T, axis=0)[:2]
    assert np.ptp([columns, rows], axis=1) * seen.pixel_mm == pytest.approx(size, rel=0.02)
    for part, places in enumerate([columns, rows]):  # It is convex, so its left side faces left.
        assert np.corrcoef(seen.normals[seen.mask][:, part], places)[0, 1] > 0.5
