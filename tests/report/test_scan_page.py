import base64
import io
import os
import re
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

from benchmarks.console import find_chromium
from reconstruction.diagnosis import diagnose
from reconstruction.model import Solution
from reconstruction.report import charts, scan_page
from rig.simulation.scene import Studio
from tests.diagnosis.faults import dimmed

TYPED = 'Zoë <i>"&amp;</i><script>document.title = 1</script>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text + "\n"

    def all(self, wanted):
        return [attributes for tag, attributes in self.elements if tag == wanted]

    def picture(self, caption):
        (source,) = (image["src"] for image in self.all("img") if re.match(caption, image["alt"]))
        return np.array(Image.open(io.BytesIO(base64.b64decode(source.split(",")[1])))).astype(int)


@pytest.fixture(scope="module")
def scan():
    studio = Studio(sensor=(576, 384))
    stack = replace(studio.stack(), corrections=(f"Subtracted {TYPED}.",))
    surface = replace(studio.truth(), confidence=studio.truth().mask.astype(np.float32))
    return stack, Solution(surface, "truth", True, ((8.0, 4.0, 2.0), (5.0, 4.5)), stack.leds)


def page_of(stack, solution):
    return scan_page(stack, solution, diagnose(stack, solution), title=TYPED, settings={TYPED: TYPED})


@pytest.fixture(scope="module")
def good(scan):
    return page_of(*scan)


def test_the_page_is_complete_and_self_contained(scan, good):
    page = Page(good)
    for caption in ("Shape", "Albedo", "Normals", "Depth", "Confidence", "Mask", "LED 8$", "LED 8: "):
        assert page.picture(caption).std() > 10
    assert len(page.all("img")) == 6 + 8 + 8
    assert len(page.all("rect")) == 8
    assert [len(line["points"].split()) for line in page.all("polyline")] == [3, 2]
    assert all(image["src"].startswith("data:") for image in page.all("img"))
    assert not any("href" in attributes for _, attributes in page.elements)
    assert page.text.index("Good scan") < page.text.index(f"{scan[1].distance:.1f} mm")


def test_the_depth_scale_spans_the_surface(scan, good):
    labels = [float(number) for number in re.findall(r"<span>([\d.]+) mm</span>", good)]
    assert labels == pytest.approx(
        np.linspace(*np.nanpercentile(scan[1].surface.depth, [0, 99.5]), 5), abs=1.5
    )
    picture = Page(good).picture("Depth")
    nose = np.unravel_index(np.minimum(picture[..., 0], picture[..., 1]).argmax(), picture.shape[:2])
    assert "to right, #f8e742" in good
    assert picture[nose] == pytest.approx([0xF8, 0xE7, 0x42], abs=25)
    assert np.divide(nose, picture.shape[:2]) == pytest.approx([0.6, 0.5], abs=0.1)


def test_typed_names_stay_text(good):
    page = Page(good)
    assert page.text.count(TYPED) == 5
    assert page.all("script") == [{"type": "application/json"}, {"type": "module"}]  # the relighting's
    assert not page.all("i")


def test_a_dim_led_is_in_the_verdict_the_chart_and_its_residual_map(scan):
    page = Page(page_of(dimmed(scan[0], {4: 0.7}), scan[1]))
    assert "Shoot again because LED 4 seems" in page.text
    bars = page.all("rect")
    assert np.argmax([float(bar["height"]) for bar in bars]) == 3
    assert [bar["fill"] != bars[0]["fill"] for bar in bars] == [led == 3 for led in range(8)]
    blueness = [np.mean(page.picture(f"LED {led}: ") @ (-1, 0, 1)) for led in (4, 5)]
    assert blueness[0] > blueness[1] + 30


def test_grey_albedo_of_any_unit_and_no_history(scan, good):
    stack, solution = scan
    grey = replace(solution.surface, albedo=solution.surface.albedo[..., :1] * 1e-5, confidence=None)
    page = Page(page_of(stack, replace(solution, surface=grey, energies=(), distance_measured=False)))
    assert np.percentile(page.picture("Albedo"), 95) == pytest.approx(230, abs=10)
    assert "assumed, not measured" in page.text


def test_an_empty_surface_still_has_a_report(scan):
    stack, solution = scan
    empty = replace(solution.surface, depth=solution.surface.depth * np.nan)
    assert "only 0 pixels" in page_of(stack, replace(solution, surface=empty))


def test_the_histogram_keeps_every_value():
    heights = [
        float(bar["height"]) for bar in Page(charts.histogram([0.1, 0.1, 0.1, 70], 1, x_label="")).all("rect")
    ]
    assert np.flatnonzero(heights).tolist() == [4, 39]
    assert heights[4] == pytest.approx(3 * heights[39], abs=0.2)


@pytest.mark.parametrize(
    ("runs", "labels"),
    [
        ([[8e-4, 5e-4], [4.4e-4, 4e-4]], [4e-4, 5e-4, 6e-4, 7e-4, 8e-4]),
        ([[2.0, -1.0], [], [np.nan, -3.0]], [-3, -2, -1, 0, 1, 2]),
        ([[-2.0, -4.0, -7.0]], [-7, -6, -5, -4, -3, -2]),
        ([[1e-3, 1e-5, 1e-6]], [1e-6, 1e-5, 1e-4, 1e-3]),
    ],
)
def test_a_line_chart_spans_its_values_of_either_sign(runs, labels):
    chart = charts.line_chart(runs, x_label="", y_label="")
    assert [float(label) for label in re.findall(r'"end">([^<]+)', chart)] == pytest.approx(labels)
    lines = Page(chart)
    heights = [point.split(",")[1] for line in lines.all("polyline") for point in line["points"].split()]
    assert (heights[0], heights[-1]) == (lines.all("line")[-1]["y1"], lines.all("line")[0]["y1"])


def test_the_report_shows_absolute_energies(scan):
    stack, solution = scan
    page = page_of(stack, replace(solution, energies=((7000.0, 5000.0), (4000.0, 3000.0))))
    assert '"end">7000<' in page and '"end">3000<' in page


def test_chromium_shows_the_verdict_and_the_pictures(good, tmp_path):
    browser = find_chromium()
    if not browser:
        pytest.skip("needs Chromium")
    (tmp_path / "report.html").write_text(good, "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update window-size=1300,2400" + " no-sandbox" * (os.geteuid() == 0)
    places = [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'page.png'}"]
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        *places,
        (tmp_path / "report.html").as_uri(),
    ]
    subprocess.run(command, check=True, capture_output=True, timeout=240)
    picture = np.array(Image.open(tmp_path / "page.png").convert("RGB")).astype(int)
    assert (picture[:250] == (0xE6, 0xF4, 0xEA)).all(axis=2).sum() > 20_000  # the green verdict, at the top
    assert (picture[..., 2] > picture[..., 1] + 80).sum() > 20_000  # the violet of the normal map
