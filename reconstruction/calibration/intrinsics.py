"""The camera and the board's poses, from the corners.

OpenCV gives the start. The refinement also allows for a sheet that is bowed or was printed unevenly, and
keeps only as many lens terms as the corners support: needless ones make the principal point wander.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from reconstruction.calibration.board.board_view import BoardView
from reconstruction.calibration.fitting import Term, Unknown, common_noise, fit
from reconstruction.errors import SolveError
from reconstruction.model import Bools, Camera, Floats
from reconstruction.model.algebra import robust_deviation, unit
from reconstruction.model.lens import distort, nominal_camera
from reconstruction.model.targets import Board
from reconstruction.wording import listed

FEWEST_POSES = 3
LEAST_TILT_RANGE = 10.0  # degrees between the two boards that differ most


@dataclass(frozen=True, eq=False)
class CameraFit:
    camera: Camera
    board: Board
    poses: Floats  # (q, 6) rotation vector and translation in mm, board frame to camera frame
    bow: Floats  # (3,) mm at the board's ends, of the terms x², xy and y²
    stretch: float  # by how much the print is longer in x than in y
    errors: Floats  # (q,) pixels, root mean square per pose
    focal_deviation: float  # pixels
    centre_deviation: float  # pixels
    converged: bool

    def surface(self, pose: int, places: Floats) -> tuple[Floats, Floats]:
        """Points in mm and unit normals (n, 3), camera frame, at places (n, 2) of the board."""
        rotation = Rotation.from_rotvec(self.poses[pose, :3])
        here, along_x, along_y = (
            rotation.apply(_sheet(self.board, places + step, self.bow, np.array([self.stretch])))
            for step in ((0, 0), (0.01, 0), (0, 0.01))
        )
        return here + self.poses[pose, 3:], unit(np.cross(along_y - here, along_x - here))


def calibrate_camera(views: Sequence[BoardView], board: Board) -> CameraFit:
    """Raises SolveError if the poses are too few or too much alike to reveal the focal length."""
    if len(views) < FEWEST_POSES:
        raise SolveError(
            f"Too few usable board poses: {len(views)}, where the camera needs at least {FEWEST_POSES}.",
            "Shoot about eight, each tilted by 20° to 30° in another direction.",
        )
    places = board.millimetres(board.grid())
    corners = np.array([view.corners for view in views])
    seen = ~np.isnan(corners[..., 0])
    K, k1, poses = _opencv_start(views, places, seen)
    _check_variety(views, poses)
    pose_of, corner_of = np.nonzero(seen)

    def reprojection(**p: Floats) -> Floats:
        sheet = _sheet(board, places[corner_of], p["bow"], p["stretch"])
        points = Rotation.from_rotvec(p["pose"][:, :3]).apply(sheet) + p["pose"][:, 3:]
        distortion = np.hstack([p["k1"], p["k2"], p["tangential"], p["k3"]])
        focal = p["focal"] * np.hstack([np.ones_like(p["aspect"]), 1 + p["aspect"]])
        return distort(points, distortion) * focal + p["centre"] - corners[seen]

    unknowns = {
        "focal": Unknown(K[:1, :1], K[0, 0]),
        "centre": Unknown(K[None, :2, 2], 0.1 * max(views[0].shape)),
        "k1": Unknown(np.array([[k1]]), 1.0),
        "k2": Unknown(np.zeros((1, 1)), 0.5, learn=True),
        "k3": Unknown(np.zeros((1, 1)), 0.2, learn=True),
        "tangential": Unknown(np.zeros((1, 2)), 0.003, learn=True),
        "aspect": Unknown(np.zeros((1, 1)), 0.05, learn=True),
        "stretch": Unknown(np.zeros((1, 1)), 0.01, learn=True),
        "pose": Unknown(poses, 1e4),
    }
    rows = {name: np.zeros_like(pose_of) for name in (*unknowns, "bow")} | {"pose": pose_of}
    corner_term = Term(reprojection, rows, common_noise(0.002))
    flat, bowed = (
        fit({**unknowns, "bow": Unknown(np.zeros((1, 3)), spread)}, [corner_term]) for spread in (1e-6, 2.0)
    )
    # A bow is believed if it explains half of the misfit's variance. A wrinkled sheet is neither flat nor
    # bowed, and then the disagreement of the two focal lengths shows how little either can be trusted.
    is_bowed = robust_deviation(bowed.residuals[0]) ** 2 < 0.5 * robust_deviation(flat.residuals[0]) ** 2
    result = bowed if is_bowed else flat
    doubt = float((result.values["focal"] - bowed.values["focal"])[0, 0])
    found = {name: value[0] for name, value in result.values.items()}
    _check_variety(views, result.values["pose"])

    focal, (cx, cy) = found["focal"][0], found["centre"]
    K = np.array([[focal, 0, cx], [0, focal * (1 + found["aspect"][0]), cy], [0, 0, 1]])
    distortion = np.concatenate([found[name] for name in ("k1", "k2", "tangential", "k3")])
    squared = np.sum(result.residuals[0] ** 2, axis=1)
    return CameraFit(
        camera=Camera(views[0].shape[1], views[0].shape[0], K, distortion),
        board=board,
        poses=result.values["pose"],
        bow=found["bow"],
        stretch=float(found["stretch"][0]),
        errors=np.sqrt(np.bincount(pose_of, squared) / np.bincount(pose_of)),
        focal_deviation=float(np.hypot(result.deviations("focal")[0, 0], doubt)),
        centre_deviation=float(np.linalg.norm(result.deviations("centre"))),
        converged=result.converged,
    )


def _sheet(board: Board, places: Floats, bow: Floats, stretch: Floats) -> Floats:
    """Points (n, 3) in the board's frame. The stretch keeps the area, so --square is the mean side."""
    x, y = (places / (board.square * (max(board.columns, board.rows) + 1) / 2)).T
    height = bow[..., 0] * x * x + bow[..., 1] * x * y + bow[..., 2] * y * y
    return np.column_stack([places * (1 + stretch * np.array([0.5, -0.5])), height])


def _opencv_start(views: Sequence[BoardView], places: Floats, seen: Bools) -> tuple[Floats, float, Floats]:
    height, width = views[0].shape
    flat = np.column_stack([places, np.zeros(len(places))]).astype(np.float32)
    flags = (
        cv2.CALIB_USE_INTRINSIC_GUESS
        | cv2.CALIB_FIX_PRINCIPAL_POINT
        | cv2.CALIB_FIX_ASPECT_RATIO
        | cv2.CALIB_ZERO_TANGENT_DIST
        | cv2.CALIB_FIX_K2
        | cv2.CALIB_FIX_K3
    )
    _, K, distortion, rotations, translations = cv2.calibrateCamera(
        [flat[chosen] for chosen in seen],
        [view.corners[chosen].astype(np.float32) for view, chosen in zip(views, seen, strict=True)],
        (width, height),
        nominal_camera((height, width)).K,
        np.zeros(5),
        flags=flags,
    )
    poses = np.hstack([np.reshape(rotations, (-1, 3)), np.reshape(translations, (-1, 3))])
    return np.asarray(K, float), float(distortion.flat[0]), poses.astype(float)


def _check_variety(views: Sequence[BoardView], poses: Floats) -> None:
    normals = Rotation.from_rotvec(poses[:, :3]).apply([0, 0, 1])
    widest = np.degrees(np.arccos(np.clip((normals @ normals.T).min(), -1, 1)))
    if not widest >= LEAST_TILT_RANGE:
        raise SolveError(
            f"The board poses {listed(view.name for view in views)} are all alike: their tilts differ "
            f"by only {widest:.0f}°, which does not reveal the focal length.",
            "Shoot poses with the board tilted by 20° to 30° to the left, to the right, up and down.",
        )
