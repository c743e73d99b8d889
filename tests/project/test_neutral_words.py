"""Words that can reach the console name no flag, command or settings file: those are actions' business."""

import ast
import re
from functools import cache
from pathlib import Path

import typer

from rig.cli.main import app

ROOT = Path(__file__).parents[2]
COMMANDS = typer.main.get_command(app).commands
FLAGS = {flag for each in COMMANDS.values() for p in each.params for flag in p.opts + p.secondary_opts}
FLAG = re.compile(r"(?<![\w-])(?<!pip install )--[a-z][a-z-]*")
OF_THE_TERMINAL = re.compile(
    rf"{FLAG.pattern}|(?:`|: )rig (?:{'|'.join(COMMANDS)})\b|rig\.toml|the same command|run the command",
    re.IGNORECASE,
)
# What only a flag can cause, or what is read in the terminal: files, and functions in them.
TERMINAL_ONLY = {
    "rig/cli": "*",
    "rig/assembly.py": "assemble",
    "rig/calibrate/conversion.py": "*",
    "rig/capture/session.py": "check_same_rig",
    "rig/console/server.py": "*",
    "rig/console/web/guard.py": "*",
    "rig/pipeline/destinations.py": "own_result_folder",
    "rig/pipeline/steps.py": "_read_start",
    "reconstruction/remedies.py": "*",
    "reconstruction/calibration/lights/board_stage.py": "known_mu",
    "reconstruction/correction/white_balance.py": "_REMEDY check_fits",
    "reconstruction/exporting/choice.py": "export _check_options _trimmed",
    "reconstruction/exporting/fused.py": "export_model",
    "reconstruction/files/board_pdf.py": "write_board",
    "reconstruction/files/exports/maps.py": "chosen_map _named_map",
    "reconstruction/files/fields.py": "_PHRASES",
    "reconstruction/files/photographs/tone.py": "parse_gamma",
    "reconstruction/files/result_paths.py": "find_result",
    "reconstruction/loading/calibrations.py": "find_calibration",
    "reconstruction/loading/colours.py": "_chosen_factors",
    "reconstruction/loading/references.py": "check_size",
    "reconstruction/loading/sources.py": "open_source",
    "reconstruction/loading/tones.py": "choose_decoding",
    "reconstruction/model/targets.py": "__post_init__",
    "reconstruction/solvers/registry.py": "check_request _check_values",
}


def sentences(node, function="", in_terminal=False):
    """Each string with a space in it, but for docstrings: its function, whether InTerminal has it, itself."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
        yield function, in_terminal, node.value
    if not function and isinstance(node, ast.FunctionDef):
        function = node.name
    if not function and isinstance(node, ast.Assign):
        function = ast.unparse(node.targets[0])
    if not function and isinstance(node, ast.AnnAssign):
        function = ast.unparse(node.target)
    in_terminal = in_terminal or (isinstance(node, ast.Call) and ast.unparse(node.func) == "InTerminal")
    for child in ast.iter_child_nodes(node):
        yield from sentences(child, function, in_terminal)


@cache
def all_sentences():
    return [
        (file.relative_to(ROOT).as_posix(), *found)
        for package in ("rig", "reconstruction")
        for file in sorted((ROOT / package).rglob("*.py"))
        for found in sentences(ast.parse(file.read_text("utf-8")))
    ]


def is_excused(file, function):
    return any(
        file.startswith(place) and (names == "*" or function in names.split())
        for place, names in TERMINAL_ONLY.items()
    )


def test_no_words_for_the_console_speak_of_the_terminal():
    found = [
        f"{file} {function}: {text}"
        for file, function, in_terminal, text in all_sentences()
        if OF_THE_TERMINAL.search(text) and not in_terminal and not is_excused(file, function)
    ]
    assert not found, "\n".join(["Use an action, or InTerminal:", *found])


def test_every_flag_that_advice_names_exists():
    named = {flag for *_, text in all_sentences() for flag in FLAG.findall(text)}
    assert len(named) > 20 and named - FLAGS - {"--debug"} == set()
