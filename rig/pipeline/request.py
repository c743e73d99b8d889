"""What the operator asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from reconstruction.correction.white_balance import WhiteBalance
from reconstruction.errors import InputError
from reconstruction.files.inputs import Option
from reconstruction.solvers.registry import check_request

_FILES = ("calibration", "mask", "camera", "start")
_OF_ONE_SOLVER = (
    "estimator", "self_shadows", "lambda_", "iterations", "tolerance", "single_level", "momentum", "start",
    "full_resolution",
)  # fmt: skip


@dataclass(frozen=True)
class Request:
    """Options that no stack could be solved with are refused here, before any work."""

    solver: str = "joint"
    calibration: Path | None = None
    mask: Path | None = None
    distance: float | None = None
    gray: bool = False
    refine_intensities: bool = False
    estimator: str = "cauchy"
    camera: Path | None = None
    gamma: str | None = None
    self_shadows: bool = True
    lambda_: float | None = None
    iterations: int | None = None
    tolerance: float | None = None
    single_level: bool = False
    momentum: bool = True
    start: Path | None = None  # an earlier result
    white_balance: str | None = None
    full_resolution: bool = False

    def __post_init__(self) -> None:
        check_request(
            self.solver, start=self.start, full_resolution=self.full_resolution, **self.solver_options
        )
        if self.white_balance is not None:
            WhiteBalance.parse(self.white_balance)

    def options(self, folder: Path | None) -> dict[str, Option]:
        """Those that differ from their defaults, to be stored. Files are named from the scan's `folder`."""
        values = {
            each.name: value for each in fields(self) if (value := getattr(self, each.name)) != each.default
        }
        return values | {name: path_from(folder, values[name]) for name in _FILES if name in values}

    @classmethod
    def from_options(cls, options: Mapping[str, Option], folder: Path) -> Self:
        """Names that this version does not know are passed over."""
        files = {name: folder / str(options[name]) for name in _FILES if name in options}
        try:
            return TypeAdapter(cls).validate_python({**options, **files})
        except ValidationError as error:
            name = error.errors()[0]["loc"][0]
            raise InputError(
                f"The options stored with {folder} give an impossible {name}.",
                "Remove its result/report.json, and solve it again.",
            ) from error

    def for_any_solver(self) -> Self:
        """Without the options that only some solvers take."""
        defaults: dict[str, Any] = {each.name: each.default for each in fields(self)}
        return replace(self, **{name: defaults[name] for name in _OF_ONE_SOLVER})

    @property
    def solver_options(self) -> dict[str, Any]:
        """The keywords that go to `solve` as they are."""
        return {
            "distance": self.distance,
            "refine_intensities": self.refine_intensities,
            "estimator": self.estimator,
            "self_shadows": self.self_shadows,
            "lambda_": self.lambda_,
            "iterations": self.iterations,
            "tolerance": self.tolerance,
            "single_level": self.single_level,
            "momentum": self.momentum,
        }


def path_from(folder: Path | None, path: Path) -> str:
    """Relative if it lies in the scan, so that the scan can be renamed."""
    path = path.parent.resolve() / path.name
    if folder and path.is_relative_to(folder.resolve()):
        return path.relative_to(folder.resolve()).as_posix()
    return str(path)
