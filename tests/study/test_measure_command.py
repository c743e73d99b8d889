"""`rig measure`, and `measure` of the Python API."""

import shutil
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import reconstruction
from reconstruction.files.marks import read_marks
from reconstruction.files.point_lists import read_points
from reconstruction.files.result import write_surface
from reconstruction.measuring.editing import edited
from reconstruction.measuring.figures import evaluate
from reconstruction.measuring.opening import open_result
from reconstruction.measuring.visits import propose
from rig.simulation import scene
from rig.study.scans import open_scan
from tests.study.marking import CHEEK, FIRST, MARKS, PIXELS, SECOND, done, edit_json, json_of, rows_of

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("study")]

EYES, FIXTURES = "distance ex_r–ex_l", Path(__file__).parents[1] / "fixtures"


def codes(scan=FIRST, name=EYES):
    return [notice.code for notice in reconstruction.measure(scan).figures()[name].notices]


def true_point(scan, column, row):
    return reconstruction.read_surface(f"{scan}/truth.npz").points()[row, column]


@pytest.fixture
def marked(rig, study):
    done(rig, "measure", FIRST, *MARKS, CHEEK, "--distance=ex_r,ex_l")


def test_all_that_is_asked_is_measured_said_and_written(rig):
    asked = "--along=ex_r,ex_l", "--angle=n,prn,pg", "--profile=n,pg", "--relief=brow", "--cutoffs=4,16"
    said = done(
        rig, "measure", FIRST, "--template=face", *MARKS, "--region=brow=210,60,18", *asked, "--out=out"
    )
    rows = {row["measure"]: row for row in rows_of("out/measures.csv")}
    true = np.linalg.norm(true_point(FIRST, *PIXELS["ex_r"]) - true_point(FIRST, *PIXELS["ex_l"]))
    assert float(rows[EYES]["value"]) == pytest.approx(true, abs=0.2) and 0.1 < float(rows[EYES]["sd"]) < 0.8
    assert f"{EYES}: {reconstruction.measure(FIRST).distance(PIXELS['ex_r'], PIXELS['ex_l'])}" in said
    assert float(rows["along ex_r–ex_l"]["value"]) > true + 3 and rows["angle n–prn–pg"]["unit"] == "°"
    assert rows["distance n–sn"]["doubts"] == "not-measured" and "The mark sn is not placed yet." in said
    highest = max(float(row["height_mm"]) for row in rows_of("out/profile_n_pg.csv"))
    assert highest == pytest.approx(float(rows["profile n–pg height"]["value"]), abs=1e-3) and highest > 15
    assert (
        np.nanstd(tifffile.imread("out/relief_brow.tif")) >= float(rows["Sq brow (4 to 16 mm)"]["value"]) > 5
    )
    assert Path("out/measures.html").read_text("utf-8").count("<img") == 2


def test_a_mark_that_is_not_placed_has_its_code(rig):

    done(rig, "measure", FIRST, "--template=face")
    opened = open_result(Path(FIRST))
    assert {notice.code for each in evaluate(opened, opened.marks()).figures for notice in each.notices} == {
        "not-measured"
    }


@pytest.mark.usefixtures("marked")
def test_marks_survive_solving_again_under_another_mask_and_scale(rig):
    before, kept = reconstruction.measure(FIRST).figures()[EYES], Path(FIRST, "marks.json").read_bytes()
    mask = reconstruction.read_surface(f"{FIRST}/truth.npz").mask
    Image.fromarray(mask & (np.arange(len(mask)) < 190)[:, None]).save(f"{FIRST}/mask.png")
    assert "scan-outdated" in done(rig, "measure", FIRST)
    calibration = json_of(f"{FIRST}/calibration.json")
    for led in calibration["leds"]:
        led["position"] = [1.02 * part for part in led["position"]]
    edit_json(f"{FIRST}/calibration.json", **calibration)
    done(rig, "reconstruct", FIRST)
    assert reconstruction.measure(FIRST).figures()[EYES].value == pytest.approx(1.02 * before.value, abs=0.3)
    assert Path(FIRST, "marks.json").read_bytes() == kept
    done(rig, "reconstruct", FIRST, "--out", "apart")
    assert reconstruction.measure("apart").figures()[EYES].value == pytest.approx(
        1.02 * before.value, abs=0.3
    )


@pytest.mark.usefixtures("marked")
def test_an_outdated_scan_has_its_code():

    Image.fromarray(reconstruction.read_surface(f"{FIRST}/truth.npz").mask).save(f"{FIRST}/mask.png")
    assert [notice.code for notice in open_scan(Path(FIRST)).specimen.notices] == ["scan-outdated"]


@pytest.mark.usefixtures("marked")
def test_marks_on_other_frames_are_kept_and_doubted(rig):
    shutil.copy(f"{FIRST}/marks.json", SECOND)  # as after shooting again
    assert codes(SECOND) == ["mark-outdated"] * 2
    done(rig, "measure", SECOND, "--accept")
    assert codes(SECOND) == []


@pytest.mark.usefixtures("marked")
def test_marks_and_regions_are_proposed_on_the_next_visit(rig):

    done(rig, "measure", SECOND, "--mark=pg=200,150", "--earlier", FIRST, "--out=out")
    heads = [scene.sitter(scene.settled(seed)).parts[0] for seed in (0, 1)]
    first = reconstruction.measure(FIRST)
    for point in read_points(Path("out/landmarks.csv")):
        apart = heads[1].in_own_frame(np.array(point.position)) - heads[0].in_own_frame(
            first.point(PIXELS[point.name])
        )
        assert (np.linalg.norm(apart[:2]) < 0.4) != (point.name == "pg")
    assert (
        codes(SECOND) == ["mark-proposed"] * 2
        and "mark-proposed" in Path("out/landmarks.mrk.json").read_text()
    )
    areas = [read_marks(Path(scan, "marks.json")).region("cheek").decoded().sum() for scan in (FIRST, SECOND)]
    assert areas[1] == pytest.approx(areas[0], rel=0.15)


@pytest.mark.usefixtures("marked")
def test_a_mark_that_the_next_visit_does_not_show_stays_to_place():

    surface = reconstruction.read_surface(file := f"{SECOND}/result/result.npz")
    depth = np.where((np.arange(len(surface.depth)) < 155)[:, None], surface.depth, np.nan)
    write_surface(file, replace(surface, depth=depth))
    with edited(open_result(Path(SECOND))) as editor:
        notices = propose(editor, open_result(Path(FIRST)))
    assert [notice.code for notice in notices] == ["marks-unplaced"] and editor.marks.mark("pg").at is None


@pytest.mark.usefixtures("marked")
@pytest.mark.parametrize("name", ["landmarks.mrk.json", "landmarks.csv"])
def test_landmarks_come_back_from_their_files(rig, name):
    odd = '=1+1, "Ärmel"'
    done(rig, "measure", FIRST, "--template=face", f"--rename=pg={odd}", "--out=out")
    before = read_marks(Path(FIRST, "marks.json")).marks
    Path(FIRST, "marks.json").unlink()
    done(rig, "measure", FIRST, "--landmarks", f"out/{name}")
    after = read_marks(Path(FIRST, "marks.json")).marks
    assert [(each.name, each.description) for each in after] == [
        (each.name, each.description) for each in before
    ]
    assert np.array([m.at for m in after if m.at]) == pytest.approx(
        np.array([m.at for m in before if m.at]), abs=2e-4
    )
    assert odd in [each.name for each in after]


@pytest.mark.usefixtures("marked")
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"severity": "fault"}, ["scan-red"]),
        ({"severity": "caution", "distance_measured": False}, ["scan-amber", "scale-unmeasured"]),
    ],
)
def test_a_doubtful_scan_says_so_wherever_its_figures_appear(rig, changes, expected):
    edit_json(f"{FIRST}/result/report.json", **changes)
    assert codes() == expected
    said = done(rig, "measure", FIRST, "--profile=n,prn", "--out=out")
    done(rig, "table", "scans", "--out=table.csv")
    done(rig, "change", FIRST, SECOND, "--region=cheek", "--out=change")
    files = (
        "out/measures.csv out/landmarks.csv out/landmarks.mrk.json out/profile_n_prn.csv change/change.json"
    )
    for text in said, *(Path(name).read_text("utf-8") for name in files.split()):
        assert expected[-1] in text
    assert rows_of("table.csv")[0]["distance_ex_r_ex_l_mm_doubts"].split() == expected
    figure = reconstruction.measure(FIRST).figures()[EYES]
    assert figure.notices[-1].headline in Path("out/measures.html").read_text("utf-8")
    assert (figure.uncertainty > 10) == ("scale-unmeasured" in expected)


def test_a_result_without_its_report_is_unjudged():
    shutil.copy(f"{FIRST}/result/result.npz", "alone.npz")
    found = reconstruction.measure("alone.npz").distance(PIXELS["n"], PIXELS["pg"])
    assert [notice.code for notice in found.notices] == ["scan-unjudged"]


@pytest.mark.usefixtures("marked")
@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--mark=a=3,3", "no surface at column 3"),
        ("--mark=a=210", "COLUMN,ROW"),
        ("--mark=a=nan,3", "COLUMN,ROW"),
        ("--mark= =210,90", "cannot be a name"),
        ("--mark=cheek=210,90", "already"),
        ("--region=r=210,90,-1", "not a radius"),
        ("--region=r=missing.png", "does not exist"),
        ("--region=r=small.png", "10x10 pixels"),
        ("--region=r=black.png", "white nowhere"),
        ("--distance=n,nose", "no mark called nose"),
        ("--angle=n,pg", "needs 3 different"),
        ("--distance=n,n", "needs 2 different"),
        ("--relief=n", "no region called n"),
        ("--rename=n=pg", "already"),
        ("--remove=x", "no mark, region or measure called x"),
        ("--template=hand", "no template hand"),
        ("--landmarks=afloat.csv", "mm from the surface"),
        ("--landmarks=twice.csv", "Several landmarks"),
        ("--earlier=scans/second", "no marks to carry over"),
        ("--view=3", "no view 3"),
        ("--opaque", "without --relief"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(rig, flag, cause):
    Image.new("L", (10, 10), 255).save("small.png")
    Image.new("L", (432, 288)).save("black.png")
    Path("afloat.csv").write_text("label,x,y,z\na,0,0,600\n")
    Path("twice.csv").write_text("label,x,y,z\na,,,\na,,,\n")
    before = Path(FIRST, "marks.json").read_bytes()
    status, _, complaint = rig("measure", FIRST, "--mark=sound=210,100", flag)
    assert status == 1 and cause in complaint and "Unexpected" not in complaint
    assert Path(FIRST, "marks.json").read_bytes() == before


@pytest.mark.usefixtures("marked")
def test_damaged_marks_are_never_written_over(rig):
    (file := Path(FIRST, "marks.json")).write_text(cut := file.read_text("utf-8")[:-40], "utf-8")
    status, _, complaint = rig("measure", FIRST, "--mark=a=210,100")
    assert status == 1 and "marks.json is not valid JSON" in complaint and file.read_text("utf-8") == cut
    assert rig("table", "scans", "--out", file.with_name("label.json"))[0] == 1


@pytest.mark.usefixtures("marked")
def test_removing_a_mark_takes_its_measures_and_keeps_what_others_added(rig):
    edit_json(f"{FIRST}/marks.json", rater="B")
    done(rig, "measure", FIRST, "--angle=n,prn,pg", "--distance=n,pg")
    done(rig, "measure", FIRST, "--remove=ex_l", "--remove=distance n-pg", "--rename=n=nasion")
    assert list(reconstruction.measure(FIRST).figures()) == ["angle nasion–prn–pg"]
    assert json_of(f"{FIRST}/marks.json")["rater"] == "B"


def test_editors_side_by_side_lose_nothing():
    opened = open_result(Path(FIRST))

    def place(name):
        with edited(opened) as editor:
            editor.place(name, opened.specimen.charts[0], np.array(PIXELS[name], float))

    threads = [threading.Thread(target=place, args=[name]) for name in PIXELS]
    for step in "start", "join":
        [getattr(thread, step)() for thread in threads]
    assert {mark.name for mark in opened.marks().marks} == set(PIXELS)


def test_a_model_of_the_last_release_has_a_change_but_asks_to_be_fused_again_for_marks(rig):
    shutil.copytree(FIXTURES / "fused-v1", "old")
    status, _, complaint = rig("measure", "old", "--mark=a=1,1")
    assert status == 1 and "earlier version" in complaint
    assert "Marks on the model: 0 of 0" in done(rig, "measure", "old")


def test_the_stored_formats_of_a_study_open(rig):
    """The fixture was made on this very sitter."""
    shutil.copytree(FIXTURES / "study-v1", "scans/first", dirs_exist_ok=True)
    done(rig, "measure", FIRST, "--accept")
    figures = reconstruction.measure(FIRST).figures()
    assert figures[EYES].value == pytest.approx(80.05, abs=0.3)
    assert figures["Sq brow (4 to 16 mm)"].value > 5 and figures["distance n–sn"] is None
    assert "Subject: Müller 01" in done(rig, "label", FIRST)
