"""Landmarks as 3D Slicer and spreadsheets save them."""

import json

import pytest

from reconstruction import ScannerError
from reconstruction.files.point_lists import Point, read_points, write_points

EXPECTED = [Point("né", (1.5, -2.25, 700.0)), Point("pg", None)]


def slicer(tmp_path, **markup):
    (file := tmp_path / "a.mrk.json").write_text(
        json.dumps({"@schema": "v1.0.3", "markups": [{"type": "Fiducial"} | markup]})
    )
    return file


@pytest.mark.parametrize(
    ("markup", "position"),
    [
        ({}, [1.5, -2.25, 700]),
        ({"coordinateSystem": "RAS"}, [-1.5, 2.25, 700]),
        ({"coordinateUnits": ["um", "UCUM", "micrometer"]}, [1500, -2250, 700_000]),
    ],
)
def test_slicers_axes_units_and_unplaced_points(tmp_path, markup, position):
    points = [
        {"label": "né", "position": position},
        {"label": "pg", "position": "", "positionStatus": "undefined"},
    ]
    assert read_points(slicer(tmp_path, controlPoints=points, **markup)) == EXPECTED


@pytest.mark.parametrize(
    ("markup", "cause"),
    [
        ({"type": "Blob"}, "type"),
        ({"coordinateSystem": "XYZ"}, "coordinateSystem"),
        ({"coordinateUnits": "cm"}, "coordinateUnits"),
        ({"controlPoints": [{"position": [1, 2]}]}, "position"),
        ({"controlPoints": [{"position": [1, 2, "3"]}]}, "position"),
        ({}, "0 landmarks"),
    ],
)
def test_what_the_schema_forbids_is_refused(tmp_path, markup, cause):
    with pytest.raises(ScannerError, match=cause):
        read_points(slicer(tmp_path, **markup))


def test_what_is_written_has_the_keys_and_values_of_the_schema(tmp_path):
    write_points(file := tmp_path / "a.mrk.json", EXPECTED, ["scan-red", ""])
    written = json.loads(file.read_text("utf-8"))
    assert written.pop("@schema").endswith("markups-schema-v1.0.3.json#")
    points = [
        {
            "id": "1",
            "label": "né",
            "description": "scan-red",
            "position": [1.5, -2.25, 700],
            "positionStatus": "defined",
        },
        {"id": "2", "label": "pg", "description": "", "positionStatus": "undefined"},
    ]
    markup = {"type": "Fiducial", "coordinateSystem": "LPS", "coordinateUnits": "mm", "controlPoints": points}
    assert written == {"markups": [markup]}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("label,x,y,z\nné,1.5,-2.25,700\npg,,,", "utf-8"),
        ("Visit 1\r\n\r\nName; X; Y; Z\r\nné;1,5;-2,25;700\r\n;;;\r\npg;;;\r\n", "cp1252"),
        ("label\tz\ty\tx\nné\t700\t\u22122.25\t1.5\npg\n", "utf-16"),
        ("label,r,a,s,defined\nné,-1.5,2.25,700,1\npg,0,0,0,0\n", "utf-8-sig"),
    ],
)
def test_tables_as_they_are_saved(tmp_path, text, encoding):
    (file := tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert read_points(file) == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,1,2,3", "no header"),
        ("label,x,y,z\na,1,2", "row 2, has '' for z"),
        ("label,x,y,z\na,1,5,2,25,700,0", "row 2, has more cells"),
        ("x,y,z\n1,2,3", "no label"),
    ],
)
def test_a_table_that_is_unclear_is_refused(tmp_path, text, cause):
    (file := tmp_path / "a.csv").write_text(text)
    with pytest.raises(ScannerError, match=cause):
        read_points(file)
