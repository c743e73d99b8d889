"""What has been released keeps working: commands, the Python API and the serial protocol's words.

Add to these tables at a release, and never change what is in them. New commands, flags, trailing optional
fields and optional keywords pass; a removal, a new name, another order or another default fails.
"""

import dataclasses
import inspect
import re
from inspect import Parameter
from itertools import takewhile
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pytest
import typer

import reconstruction
from rig.cli.main import app

ROOT = Path(__file__).parents[2]
REQUIRED = Parameter.empty

# Arguments in order, where "..." takes many, and flags, each with its default. False marks a switch.
SOLVING = {
    "--solver": "joint",
    "--distance": None,
    "--gray": False,
    "--refine-intensities": False,
    "--estimator": "cauchy",
    "--calibration": None,
    "--full-resolution": False,
}
LABEL = {"--subject": None, "--visit": None, "--note": None}
SHOOTING = {
    "--sim": False,
    "--out": None,
    "--config": None,
    "--auto-exposure": False,
    "--leds": None,
    "--full-size": False,
    "--seed": 0,
    "--sitter": None,
    "--face": False,
    **LABEL,
}
SERIES = {"--views": None, "--arc": None, "--by-hand": False, "--reshoot": None, "--resume": None}
FUSING = {"--closed": False, "--keep-plate": False}
COMMANDS = {
    "rig": {"--debug": False},
    "scan": {**SHOOTING, **SOLVING, **SERIES, **FUSING, "--no-view": False},
    "capture": {**SHOOTING, **SERIES},
    "reconstruct": {
        "inputs...": REQUIRED,
        **SOLVING,
        "--out": None,
        "--mask": None,
        "--view": False,
        "--camera": None,
        "--gamma": None,
        "--white-balance": None,
        "--no-self-shadows": False,
        "--lambda": None,
        "--iterations": None,
        "--tolerance": None,
        "--single-level": False,
        "--no-momentum": False,
        "--start": None,
        "--as-before": False,
    },
    "fuse": {
        "folder": REQUIRED,
        **FUSING,
        "--out": None,
        "--white-balance": None,
        "--view": False,
        "--as-before": False,
        **SOLVING,
    },
    "console": {
        "--sim": False,
        "--port": None,
        "--no-browser": False,
        "--host": "127.0.0.1",
        "--scans": Path("scans"),
        "--config": None,
    },
    "view": {"path": REQUIRED, "--screenshot": None, "--mode": None},
    "export": {
        "result": REQUIRED,
        "file": REQUIRED,
        "--faces": None,
        "--base": None,
        "--map": None,
        "--convention": None,
        "--closed": None,
        "--asset": False,
        "--trim": None,
    },
    "compare": {
        "result": REQUIRED,
        "reference": REQUIRED,
        "--out": None,
        "--units": None,
        "--fit-scale": False,
    },
    "init": {"file": Path("rig.toml")},
    "firmware": {"--board": "uno", "--port": None, "--config": None, "--out": None},
    "doctor": {"--config": None, "--report": None, "--sim": False},
    "board": {"file": Path("board.pdf"), "--board": "9x6", "--square": 20.0, "--paper": "a4"},
    "calibrate": {
        "--out": None,
        "--from": None,
        "--sim": False,
        "--board": None,
        "--square": None,
        "--ball-radius": None,
        "--half-angle": None,
        "--board-poses": 8,
        "--ball-poses": 10,
        "--config": None,
    },
    "convert": {"source": REQUIRED, "destination": REQUIRED, "--size": None},
    "label": {"scan": REQUIRED, **LABEL},
    "measure": {
        "scan": REQUIRED,
        **dict.fromkeys(["--out", "--template", "--landmarks", "--earlier", "--mark", "--region", "--view"]),
        **dict.fromkeys(
            ["--distance", "--along", "--angle", "--profile", "--relief", "--rename", "--remove"]
        ),
        "--cutoffs": "0.8,8",
        "--opaque": False,
        "--accept": False,
    },
    "change": {
        **dict.fromkeys(["before", "after", "--out"], REQUIRED),
        **dict.fromkeys(["--region", "--steady", "--view"]),
    },
    "table": {"folder": REQUIRED, "--out": REQUIRED, "--shareable": False},
    "check": {
        "--sim": False,
        **dict.fromkeys(["--from", "--calibration", "--ball-radius", "--out", "--config"]),
    },
}

# Parameters in order, each with its default; those after "*" are keyword-only.
# The default of `progress` is an internal function: any will do, as long as there is one.
SIGNATURES = {
    "load_stack": {
        "folder": REQUIRED,
        "*": ...,
        "calibration": None,
        "mask": None,
        "camera": None,
        "gamma": None,
        "white_balance": None,
        "full_resolution": False,
        "progress": ANY,
    },
    "fuse": {
        "surfaces": REQUIRED,
        "*": ...,
        "names": None,
        "degrees": None,
        "motor": False,
        "closed": False,
        "keep_plate": False,
        "living": None,
        "progress": ANY,
    },
    "solve": {
        "stack": REQUIRED,
        "*": ...,
        "solver": "joint",
        "distance": None,
        "gray": False,
        "refine_intensities": False,
        "estimator": "cauchy",
        "self_shadows": True,
        "lambda_": None,
        "iterations": None,
        "tolerance": None,
        "single_level": False,
        "momentum": True,
        "start": None,
        "keep_islands": False,
        "unhurried": False,
        "progress": ANY,
    },
    "diagnose": {"stack": REQUIRED, "solution": REQUIRED},
    "export": {
        "surface": REQUIRED,
        "path": REQUIRED,
        "*": ...,
        "faces": None,
        "base": None,
        "map": None,
        "convention": None,
        "closed": None,
        "asset": False,
        "trim": None,
    },
    "measure": {"result": REQUIRED, "*": ..., "view": None},
    "read_surface": {"path": REQUIRED},
    "ScannerError": {"cause": REQUIRED, "remedy": REQUIRED},
}
DATACLASSES = {
    "Leds": dict.fromkeys(["positions", "directions", "mu", "intensities"], REQUIRED),
    "Stack": {
        **dict.fromkeys(["images", "usable", "mask", "K", "leds"], REQUIRED),
        "corrections": (),
        "warnings": (),
        "distance_hint": None,
    },
    "Surface": {**dict.fromkeys(["depth", "normals", "albedo", "K"], REQUIRED), "confidence": None},
    "Solution": {
        **dict.fromkeys(["surface", "solver", "converged", "energies", "leds"], REQUIRED),
        "seconds": 0.0,
        "distance_measured": True,
        "distance_uncertainty": None,
        "warnings": (),
    },
}

# Each word with its number of arguments.
SERIAL_COMMANDS = {"HELLO": 0, "ARM": 4, "LIGHT": 2, "OFF": 0, "STATUS": 0, "TIME": 1}
SERIAL_COMMANDS |= {"BUDGET": 1, "GLOW": 1, "WHERE": 0, "MOTOR": 2, "HALT": 0, "FREE": 0}


def assert_still_accepts(released, current, *, ordered):
    """Both map names to defaults. `current` starts with the names in `ordered`, and adds nothing required."""
    assert list(current)[: len(ordered)] == ordered
    for name, default in released.items():
        assert name in current
        assert (current[name] is REQUIRED) == (default is REQUIRED), name
        assert current[name] == default, name
        assert isinstance(current[name], bool) == isinstance(default, bool), name  # as 0 == False
    assert not [name for name in current if name not in released and current[name] is REQUIRED]


def defaults(parameters):
    variadic = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD
    return {name: each.default for name, each in parameters.items() if each.kind not in variadic}


@pytest.fixture(scope="module")
def commands():
    group = typer.main.get_command(app)
    return {"rig": group, **group.commands}


@pytest.mark.parametrize("name", COMMANDS)
def test_command(commands, name):
    arguments, flags = {}, {}
    for parameter in commands[name].params:
        default = REQUIRED if parameter.required else parameter.default
        if parameter.param_type_name == "argument":
            arguments[parameter.name + ("..." if parameter.nargs == -1 else "")] = default
            continue
        for flag in parameter.opts:
            flags[flag] = default
            if flag in COMMANDS[name]:
                switch = COMMANDS[name][flag] is False or bool(parameter.secondary_opts)
                assert bool(parameter.is_flag) == switch, flag
                assert parameter.nargs == 1, flag
    ordered = [word for word in COMMANDS[name] if not word.startswith("-")]
    assert_still_accepts(COMMANDS[name], arguments | flags, ordered=ordered)


@pytest.mark.parametrize("name", SIGNATURES | DATACLASSES)
def test_signature(name):
    assert name in reconstruction.__all__
    table = (SIGNATURES | DATACLASSES)[name]
    released = {key: default for key, default in table.items() if key != "*"}
    positional = list(takewhile(released.__contains__, table))
    current = inspect.signature(getattr(reconstruction, name)).parameters
    # A new keyword-only parameter may stand anywhere, as no call can tell.
    assert [(key, each.kind) for key, each in current.items() if key in released] == [
        (key, Parameter.POSITIONAL_OR_KEYWORD if key in positional else Parameter.KEYWORD_ONLY)
        for key in released
    ]
    assert_still_accepts(released, defaults(current), ordered=positional)


@pytest.mark.parametrize("name", DATACLASSES)
def test_fields(name):
    released = list(DATACLASSES[name])
    fields = [field.name for field in dataclasses.fields(getattr(reconstruction, name))]
    assert fields[: len(released)] == released


@pytest.fixture
def surface():
    """A wall 500 mm away, of which one pixel is unknown."""
    depth = np.full((8, 10), 500, np.float32)
    normals = np.tile(np.float32([0, 0, -1]), (8, 10, 1))
    albedo = np.full((8, 10, 1), 0.5, np.float32)
    depth[0, 0], normals[0, 0], albedo[0, 0] = np.nan, np.nan, 0
    return reconstruction.Surface(depth, normals, albedo, np.array([[100.0, 0, 4], [0, 100, 3], [0, 0, 1]]))


@pytest.fixture
def leds():
    positions = np.array([[-200.0, 0, 200], [200, 0, 200], [0, -200, 200], [0, 200, 200]])
    return reconstruction.Leds(positions, np.tile([0.0, 0, 1], (4, 1)), np.ones(4), np.full((4, 3), 1e5))


@pytest.fixture
def stack(surface, leds):
    return reconstruction.Stack(
        images=np.full((4, 8, 10, 1), 0.25, np.float32),
        usable=np.ones((4, 8, 10), bool),
        mask=surface.mask,
        K=surface.K,
        leds=leds,
        corrections=("a correction",),
        warnings=("a sentence",),
    )


@pytest.fixture
def solution(surface, leds):
    return reconstruction.Solution(
        surface, "joint", True, ((2.0, 1.0),), leds, warnings=("another sentence",)
    )


def test_leds_are_built_from_four_arrays(leds):
    shapes = leds.positions.shape, leds.directions.shape, leds.mu.shape, leds.intensities.shape
    assert shapes == ((4, 3), (4, 3), (4,), (4, 3))


def test_a_stack_takes_plain_sentences(stack):
    assert stack.corrections == ("a correction",)
    assert stack.warnings == ("a sentence",)


def test_a_surface_knows_its_mask_and_points(surface):
    assert surface.confidence is None
    assert surface.mask.dtype == bool and np.array_equal(surface.mask, np.isfinite(surface.depth))
    assert surface.points().shape == (8, 10, 3)
    assert surface.points()[5, 5] == pytest.approx([5, 10, 500])


def test_a_solution_knows_its_distance(solution):
    assert solution.distance == 500
    assert solution.warnings == ("another sentence",)


def test_a_diagnosis_passes_on_plain_sentences(stack, solution):
    diagnosis = reconstruction.diagnose(stack, solution)
    assert diagnosis.good is False
    assert isinstance(diagnosis.verdict, str)
    assert all(isinstance(warning, str) for warning in diagnosis.warnings)
    assert {"a sentence", "another sentence"} <= set(diagnosis.warnings)


def test_bad_input_has_a_cause_and_a_remedy(tmp_path):
    with pytest.raises(reconstruction.ScannerError) as raised:
        reconstruction.read_surface(tmp_path / "result.npz")
    for sentence in (raised.value.cause, raised.value.remedy):
        assert isinstance(sentence, str) and sentence


def test_the_firmware_knows_the_serial_commands():
    """Read from its source, as running it needs the emulator; hil_tests holds the driver to the firmware."""
    source = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "firmware").rglob("*.cpp"))
    known = {(word, int(count)) for word, count in re.findall(r'\.is\("(\w+)", (\d+)\)', source)}
    assert set(SERIAL_COMMANDS.items()) <= known and '"TURN"' in source  # which parses its own argument
