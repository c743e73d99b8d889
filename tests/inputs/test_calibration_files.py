import json

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from reconstruction.errors import InputError
from reconstruction.files.calibration_json import read_calibration, read_quality, write_calibration
from reconstruction.files.luces import read_luces
from reconstruction.files.near_ps import read_near_ps, write_near_ps
from tests.inputs import samples
from tests.inputs.samples import DIRECTIONS, HEIGHT, INTENSITIES, POSITIONS, WIDTH, K

ONE_BASED_K = K + np.array([[0, 0, 1], [0, 0, 1], [0, 0, 0]])


def assert_sample_rig(calibration, intensities=INTENSITIES):
    assert (calibration.camera.width, calibration.camera.height) == (WIDTH, HEIGHT)
    np.testing.assert_allclose(calibration.camera.K, K)
    np.testing.assert_allclose(calibration.leds.positions, POSITIONS)
    np.testing.assert_allclose(calibration.leds.directions, DIRECTIONS, atol=1e-8)
    np.testing.assert_allclose(calibration.leds.intensities, intensities)
    np.testing.assert_array_equal(calibration.leds.mu, 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    path = samples.write_json(tmp_path / "c.json", samples.calibration(quality={"by": "Zoë"}))
    parameters = samples.write_led_params(tmp_path / "led_params.txt")
    for file in (path, parameters):
        file.write_bytes(file.read_text("utf-8").replace("\n", newline).encode(encoding))
    assert_sample_rig(read_calibration(path))
    assert read_quality(path) == {"by": "Zoë"}
    assert_sample_rig(read_luces(parameters, WIDTH, HEIGHT)[0])


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    (tmp_path / "c.json").write_bytes('{\n"by": "Zoë"}'.encode("cp1252"))
    with pytest.raises(InputError, match=r"c\.json is not UTF-8 text: line 2 .* Save the file as UTF-8"):
        read_calibration(tmp_path / "c.json")


def test_the_code_page_of_a_luces_header_does_not_matter(tmp_path):
    path = samples.write_led_params(tmp_path / "led_params.txt")
    path.write_bytes(path.read_text().replace("Parameters", "Paramètres").encode("cp1252"))
    assert_sample_rig(read_luces(path, WIDTH, HEIGHT)[0])


def test_written_and_read_back(tmp_path):
    content = samples.calibration([-0.1], exposure={"iso": 100, "shutter_seconds": 0.01, "f_number": 8})
    content["leds"][0]["direction"] = (7 * DIRECTIONS[0]).tolist()
    write_calibration(tmp_path / "b.json", read_calibration(samples.write_json(tmp_path / "a.json", content)))
    calibration = read_calibration(tmp_path / "b.json")
    assert_sample_rig(calibration)
    assert calibration.camera.distortion.tolist() == [-0.1, 0, 0, 0, 0]
    assert calibration.exposure.shutter_seconds == 0.01
    assert json.loads((tmp_path / "b.json").read_text())["format_version"] == 1


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: c.pop("camera"), "camera is missing"),
        (lambda c: c["leds"][2].pop("mu"), r"leds #3\.mu is missing"),
        (lambda c: c["leds"][0].update(mu="1,5"), r"leds #1\.mu is '1,5'"),
        (lambda c: c["leds"][0].update(mu=-1), r"leds #1\.mu is -1"),
        (lambda c: c["leds"][1].update(position=[1, 2]), r"leds #2\.position: .*at least 3"),
        (lambda c: c["leds"][1].update(position=[1, 2, float("nan")]), r"leds #2\.position #3 is nan"),
        (lambda c: c["leds"][1].update(direction=[0, 0, 0]), "leds #2: direction has no length"),
        (lambda c: c["leds"][4].update(intensity=[1, 0, 1]), r"leds #5\.intensity #2 is 0"),
        (lambda c: c.update(leds=c["leds"][:2]), "leds: .*at least 3"),
        (lambda c: c["camera"].update(K=K.T.tolist()), r"camera\.K: should be \[\[fx"),
        (lambda c: c["camera"].update(width=0), r"camera\.width is 0"),
        (lambda c: c.update(format_version=2, camera=None), "format_version 2.*Upgrade"),
    ],
)
def test_a_malformed_calibration_names_file_and_key(tmp_path, spoil, message):
    content = samples.calibration()
    spoil(content)
    with pytest.raises(InputError, match=rf"rig\.json .*{message}"):
        read_calibration(samples.write_json(tmp_path / "rig.json", content))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ('{\n"camera": {,}}', "not valid JSON at line 2"),
        ("[]", "should hold keys and values"),
        ('{"leds": [], "leds": []}', "the key 'leds' twice"),
        ("[" * 100_000, "nesting"),
    ],
    ids=["empty", "syntax", "list", "twice", "deep"],
)
def test_broken_json(tmp_path, text, message):
    (tmp_path / "c.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_calibration(tmp_path / "c.json")


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_near_ps_files_as_matlab_users_save_them(tmp_path, turn):
    light = {
        "S": POSITIONS,
        "Dir": DIRECTIONS,
        "mu": np.ones((5, 1), np.uint8),
        "Phi": INTENSITIES[:, :1] * 255,
    }
    savemat(tmp_path / "Camera.MAT", {"K": turn(ONE_BASED_K)}, appendmat=False)
    savemat(tmp_path / "light.mat", {name: turn(values) for name, values in light.items()})
    (tmp_path / "scan").mkdir()
    assert_sample_rig(
        read_near_ps(tmp_path / "scan", WIDTH, HEIGHT, full_scale=255), INTENSITIES[:, [0, 0, 0]]
    )


def test_near_ps_needs_only_positions(tmp_path):
    savemat(tmp_path / "camera.mat", {"K": ONE_BASED_K})
    savemat(tmp_path / "light.mat", {"S": POSITIONS})
    leds = read_near_ps(tmp_path, WIDTH, HEIGHT, full_scale=1).leds
    assert (leds.mu == 0).all() and (leds.intensities == 1).all()


def test_near_ps_is_written_one_based_and_in_levels(tmp_path):
    write_near_ps(tmp_path, read_calibration(samples.write_json(tmp_path / "c.json", samples.calibration())))
    np.testing.assert_array_equal(loadmat(tmp_path / "camera.mat")["K"], ONE_BASED_K)
    np.testing.assert_allclose(loadmat(tmp_path / "light.mat")["Phi"], INTENSITIES * 65535)
    assert_sample_rig(read_near_ps(tmp_path, WIDTH, HEIGHT))


@pytest.mark.parametrize(
    ("light", "message"),
    [
        ({"Dir": DIRECTIONS}, "has no variable S"),
        ({"S": POSITIONS, "Phi": INTENSITIES[:4]}, "Phi is 4x3 and should be 5x1 or 5x3"),
        ({"S": POSITIONS, "mu": 1.0}, "has mu but no Dir"),
        ({"S": POSITIONS * np.nan}, "S is not a matrix of finite numbers"),
        ({"S": "left"}, "S is not a matrix"),
        ({"S": np.zeros((999, 3))}, "the limit is 256 LEDs"),
    ],
)
def test_a_malformed_light_file(tmp_path, light, message):
    savemat(tmp_path / "camera.mat", {"K": ONE_BASED_K})
    savemat(tmp_path / "light.mat", light)
    with pytest.raises(InputError, match=rf"light\.mat.*{message}"):
        read_near_ps(tmp_path, WIDTH, HEIGHT)


@pytest.mark.parametrize("stated", [(WIDTH, HEIGHT), (0, 0), (2 * HEIGHT, 2 * WIDTH)])
def test_luces_takes_the_size_from_the_images(tmp_path, stated):
    path = samples.write_led_params(tmp_path / "led_params.txt", size=stated, channels=1)
    calibration, distance = read_luces(path, WIDTH, HEIGHT)
    assert_sample_rig(calibration, INTENSITIES[:, [0, 0, 0]])
    assert distance == 520


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("36.5", "36,5", "line 2: '36,5' is not a number"),
        ("5 72", "6 72", "announces 6 LEDs on line 2 and lists 5"),
        ("230 -150", "230", "line 4, has 10 numbers and should have 11"),
        (" 520", "", "line 2, has 6 numbers and should have 7"),
    ],
)
def test_a_bad_luces_line_is_cited(tmp_path, old, new, message):
    path = samples.write_led_params(tmp_path / "led_params.txt")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"led_params\.txt.*{message}"):
        read_luces(path, WIDTH, HEIGHT)
