"""`rig label`, `rig change` and `rig table`."""

import io
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import trimesh
from PIL import Image

import reconstruction
from reconstruction.files.measures import read_change
from rig.job import Job
from rig.study.table import study_table
from tests.study.marking import CHEEK, FIRST, MARKS, SECOND, done, json_of, rows_of

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("study")]

FIXTURES = Path(__file__).parents[1] / "fixtures"
VOLUME = "change_cheek_since_1_volume_ml"
AWKWARD = ["=1+1", '+49 "Zoë", ;\t<b>', "007", "@x", "张伟"]


def cheek(factor=1):
    rows, columns = np.indices((288 * factor, 432 * factor)) / factor
    return np.hypot((columns - 246) / 21, (rows - 138) / 27) < 1


def table(rig, folder="scans"):
    done(rig, "table", folder, "--out=table.csv")
    return {row["scan"]: row for row in rows_of("table.csv")}


@pytest.mark.parametrize("factor", [1, 2])
def test_a_change_in_a_painted_region(rig, factor):
    Image.fromarray(cheek(factor)).save("cheek.png")
    said = done(rig, "change", f"{FIRST}/result", SECOND, "--region=cheek.png", "--out=out")
    report = json_of("out/change.json")
    assert (
        report["volume_ml"] == pytest.approx(2.05, abs=0.2) and 0.03 < report["volume_uncertainty_ml"] < 0.3
    )
    assert report["mean_mm"] == pytest.approx(10 * report["volume_ml"] / report["area_cm2"])
    assert report["severity"] == "good" and report["verdict"] in said and "stands out" in said
    assert 2.7 < np.nanmax(tifffile.imread("out/change.tif")[cheek()]) < 3.6
    assert len(trimesh.load("out/change.ply").vertices) > 30_000 and Path("out/change.html").exists()
    found = reconstruction.measure(FIRST).change(reconstruction.measure(SECOND), region=cheek(factor))
    assert found.volume.value == report["volume_ml"]


def test_a_scan_has_not_changed_from_itself(rig):
    assert "is within the noise" in done(rig, "change", FIRST, FIRST, "--out=out")
    assert abs(json_of("out/change.json")["volume_ml"]) < 0.001


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([FIRST, "nowhere", "--out=out"], "does not exist"),
        ([FIRST, SECOND, "--out=out", "--region=cheeck"], "cheeck does not exist"),
        ([FIRST, SECOND, "--out=out", "--steady=turned.png"], "288x432 pixels"),
        ([FIRST, SECOND, "--out=out", "--steady=cheek.png", "--region=cheek.png"], "steady part"),
        ([FIRST, SECOND, "--out", SECOND], "holds a capture"),
    ],
)
def test_a_change_that_cannot_be_measured_says_why(rig, arguments, cause):
    Image.fromarray(cheek()).save("cheek.png")
    Image.fromarray(cheek().T).save("turned.png")
    status, _, complaint = rig("change", *arguments)
    assert status == 1 and cause in complaint and not Path("out").exists()


def test_a_row_has_who_when_the_verdict_and_every_figure(rig):
    done(rig, "measure", FIRST, *MARKS, CHEEK, "--distance=n,pg")
    done(rig, "change", FIRST, SECOND, "--region=cheek", "--out=scans/changes/one")
    first, second = table(rig).values()
    report, figure = (
        json_of(f"{FIRST}/result/report.json"),
        reconstruction.measure(FIRST).figures()["distance n–pg"],
    )
    assert [first[key] for key in ("scan", "subject", "visit", "severity")] == ["first", "S01", "1", "good"]
    assert (
        first["date"] == json_of(f"{FIRST}/capture.json")["created"] and first["version"] == report["version"]
    )
    assert first["calibration"] == second["calibration"] == f"c{report['inputs']['calibration']}"
    expected = report["distance_mm"], figure.value, figure.uncertainty
    assert [
        float(first[key]) for key in ("distance_mm", "distance_n_pg_mm", "distance_n_pg_mm_sd")
    ] == pytest.approx(expected)
    assert float(second[VOLUME]) == pytest.approx(json_of("scans/changes/one/change.json")["volume_ml"])
    assert first[VOLUME] == second["distance_n_pg_mm"] == second[f"{VOLUME}_doubts"] == ""


@pytest.mark.parametrize("what", ["solved", "painted"])
def test_the_table_follows_a_new_solve_and_new_marks(rig, what):
    done(rig, "measure", FIRST, *MARKS, CHEEK, "--distance=n,pg")
    done(rig, "change", FIRST, SECOND, "--region=cheek", "--out=scans/change")
    before = table(rig)["first"]["distance_n_pg_mm"]
    kept = Path(FIRST, "result/measures.json").read_bytes()
    if what == "solved":
        done(rig, "reconstruct", FIRST, "--gray")
    else:
        done(rig, "measure", FIRST, "--mark=pg=211,170", "--region=cheek=248,138,20")
    Path(FIRST, "result/measures.json").write_bytes(kept)
    first, second = table(rig).values()
    assert first["distance_n_pg_mm"] not in (before, "") and second[f"{VOLUME}_doubts"] == "change-outdated"


def test_results_without_their_captures_count_once_and_keep_their_labels(rig):
    shutil.copytree(f"{FIRST}/result", "kept/a/b/c/d/result")
    shutil.copytree(FIXTURES / "v1/capture", "kept/old")
    shutil.copytree(FIXTURES / "v1/calibration-shoot", "kept/calibration-photographs")
    shutil.copytree(SECOND, "kept/frames", ignore=shutil.ignore_patterns("result"))
    done(rig, "reconstruct", "kept/frames", "--out=kept/solved")
    shutil.copytree(FIRST, "kept/unsolved", ignore=shutil.ignore_patterns("result"))
    Path("kept/unsolved/scan.json").write_text('{"id": "0123456789abcdef"}')
    Path("kept/loop").symlink_to(Path("kept").absolute())
    rows = table(rig, "kept")
    assert {name: (row["subject"], row["state"]) for name, row in rows.items()} == {
        "a/b/c/d/result": ("S01", "solved"),
        "solved": ("S01", "solved"),
        "unsolved": ("S01", "unsolved"),
        "old": ("", "solved"),
    }
    assert rows["a/b/c/d/result"]["date"] == json_of(f"{FIRST}/capture.json")["created"]
    assert list(table(rig, FIRST)) == ["first"]


def test_one_damaged_scan_does_not_cost_the_table():
    Path(FIRST, "marks.json").write_text("{")
    Path(SECOND, "capture.json").write_text("")
    notices = []
    rows = study_table(Path("scans"), Job(notify=notices.append)).rows
    assert [row.cells["state"] for row in rows] == ["solved", "unreadable"]
    assert [notice.code for notice in notices] == ["row-incomplete"] * 2


@pytest.mark.parametrize("text", AWKWARD)
def test_users_text_stays_text(rig, text):
    done(rig, "label", f"{FIRST}/result", f"--subject={text}", f"--note={text}\nline two")
    done(rig, "measure", FIRST, *MARKS, "--distance=n,pg")
    done(rig, "measure", FIRST, f"--rename=n={text}", "--out=out")
    for name in "table.csv", "table.xlsx":
        done(rig, "table", "scans", "--out", name)
    workbook = pd.read_excel("table.xlsx", dtype={"subject": str}).set_index("scan").loc["first"]
    assert workbook["subject"] == " ".join(text.split()) and workbook["note"] == f"{text}\nline two"
    plain = pd.read_csv("table.csv", dtype={"subject": str})
    assert plain.set_index("scan").loc["first", "note"] == "'" * (text[0] in "=+@") + f"{text}\nline two"
    assert plain["distance_mm"].dtype == float and all(
        name.isidentifier() and name.isascii() for name in plain
    )
    assert "<b><" not in (page := Path("out/measures.html").read_text("utf-8")) and "; <b>" not in page


def test_a_label_is_given_at_the_shoot_and_changed_later(rig, monkeypatch):
    monkeypatch.setattr("rig.simulation.scene.SMALL_SENSOR", (288, 192))
    done(rig, "capture", "--sim", "--out=scans/new", "--subject= S02 ", "--visit=week 6", "--note=tired")
    assert done(rig, "label", "scans/new", "--note=").split("\n")[:3] == [
        "Subject: S02",
        "Visit: week 6",
        "Note: ",
    ]
    assert (
        "not a scan" in rig("label", "scans")[2]
        and "100 characters" in rig("label", FIRST, "--visit", "x" * 101)[2]
    )
    assert "only to the simulated" in rig("capture", "--sitter=1")[2]


def test_a_shareable_study_holds_no_photograph_name_or_path(rig, tmp_path):
    for scan in FIRST, SECOND:
        done(rig, "label", scan, "--subject=Anna Lindqvist", "--note=Lindqvist was late")
    done(rig, "measure", FIRST, *MARKS, CHEEK, "--distance=n,pg")
    done(rig, "change", FIRST, SECOND, "--region=cheek", "--out=scans/change")
    assert "still identifies its owner" in done(rig, "table", "scans", "--shareable", "--out=study.zip")
    with zipfile.ZipFile("study.zip") as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert set(files) == {"README.txt", "table.csv", "shapes/P001-1.ply", "shapes/P001-2.ply"}
    report = json_of(f"{FIRST}/result/report.json")["inputs"]
    secrets = "Lindqvist", "second", str(tmp_path), report["scan"], report["shot"][:10]
    assert not [text for text in secrets for content in files.values() if text.encode() in content]
    assert (
        np.ptp(trimesh.load(io.BytesIO(files["shapes/P001-1.ply"]), "ply").visual.vertex_colors[:, :3]) == 0
    )
    shared = pd.read_csv(io.BytesIO(files["table.csv"]))
    assert list(shared["subject"]) == ["P001"] * 2 and shared[VOLUME][1] > 1.5 and shared["day"][0] == 0
    assert rows_of("study-key.csv")[1] == {
        "shared_as": "P001-2",
        "scan": "second",
        "subject": "Anna Lindqvist",
        "visit": "2",
    }


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["empty", "--out=t.csv"], "no scans"),
        (["nowhere", "--out=t.csv"], "not exist"),
        (["scans", "--out=t.txt"], "study.csv"),
    ],
)
def test_a_table_that_cannot_be_made_says_why(rig, arguments, cause):
    Path("empty").mkdir()
    status, _, complaint = rig("table", *arguments)
    assert status == 1 and cause in complaint


def test_a_stored_change_opens():
    report = read_change(FIXTURES / "study-v1/change.json")
    assert report.volume_ml == pytest.approx(2.05, abs=0.2) and report.region == "cheek"
