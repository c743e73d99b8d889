"""Which file in a folder of photographs is which."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from reconstruction.errors import InputError
from reconstruction.files.reading import MAX_LEDS, folded, visible_files
from reconstruction.model import Exposure

_RAW_KINDS = "cr2 cr3 crw dng arw nef nrw orf pef raf rw2 srw sr2 3fr iiq erf mos mrw kdc dcr rwl"
RAW_SUFFIXES = tuple(f".{kind}" for kind in _RAW_KINDS.split())
# Best first: of a RAW+JPEG pair the RAW file is read.
_SUFFIXES = (*RAW_SUFFIXES, ".tif", ".tiff", ".png", ".jpg", ".jpeg")

_NEAR_PS = "photometric_sample_"
_LAST_CAMERA_NUMBER = 9999


@dataclass(frozen=True)
class Frames:
    lit: tuple[Path, ...]  # in LED order
    dark: Path | None = None
    mask: Path | None = None
    missing_numbers: tuple[int, ...] = ()  # the first few gaps in the numbering of the lit frames
    exposure: Exposure | None = None  # where a capture recorded it


def find_frames(folder: Path | str) -> Frames:
    """Frames ordered by the numbers in their names, a frame named `dark` or `ambient`, and a `mask`."""
    folder = Path(folder)
    pictures = _pictures(folder)
    roles = _roles(list(pictures))
    lit, dark, mask = (
        [path for name, path in pictures.items() if roles[name] == role] for role in ("lit", "dark", "mask")
    )
    if not lit:
        raise InputError(
            f"{folder} holds no numbered RAW, TIFF, PNG or JPEG frames.",
            "Give the folder of one scan, with frames named like led_1.png, led_2.png and so on.",
        )
    if len(lit) > MAX_LEDS:
        raise InputError(
            f"{folder} holds {len(lit)} frames; the limit is {MAX_LEDS}.", "Keep one scan in each folder."
        )
    ordered = _in_led_order(lit)
    return Frames(ordered, _only(dark, "dark frame"), _only(mask, "mask"), _gaps(ordered))


def find_mask(folder: Path) -> Path | None:
    """The mask in a folder whose frames are listed elsewhere."""
    pictures = _pictures(folder)
    return _only([pictures[name] for name, role in _roles(list(pictures)).items() if role == "mask"], "mask")


def _pictures(folder: Path) -> dict[str, Path]:
    files = [path for path in visible_files(folder) if path.suffix.lower() in _SUFFIXES]
    pictures: dict[str, Path] = {}
    for path in sorted(files, key=lambda path: _SUFFIXES.index(path.suffix.lower())):
        pictures.setdefault(folded(path.stem), path)
    if any(name.startswith(f"{_NEAR_PS}raw_") for name in pictures):
        # near_ps folders also hold JPEG versions, a frame with all LEDs on, and results.
        wanted = re.compile(rf"{_NEAR_PS}(raw_(\d+|ambient|dark)|mask_raw)|mask|ambient|dark")
        return {name: path for name, path in pictures.items() if wanted.fullmatch(name)}
    return pictures


def _roles(names: list[str]) -> dict[str, str]:
    """What all frames are called (dark_wood_1, mask_1, ...) is the subject's name and not a role."""
    patterns = Counter(re.sub(r"\d+", "#", name) for name in names if _numbers(name))
    series = next((pattern for pattern, count in patterns.most_common(1) if count >= 3), "")
    roles = {}
    for name in names:
        words = _words(name) - _words(series)
        if re.sub(r"\d+", "#", name) == series:
            roles[name] = "lit"
        elif name == "mask" or words & Counter(["mask"]):
            roles[name] = "mask"
        elif name in ("dark", "ambient") or words & Counter(["dark", "darkframe", "ambient"]):
            roles[name] = "dark"
        else:
            roles[name] = "lit" if _numbers(name) else "other"
    return roles


def _words(name: str) -> Counter[str]:
    return Counter(re.findall(r"[^\W\d_]+", name))


def _numbers(name: str) -> tuple[int, ...]:
    return tuple(int(digits) for digits in re.findall(r"\d+", name))


def _in_led_order(frames: list[Path]) -> tuple[Path, ...]:
    frames = sorted(frames, key=lambda path: _numbers(path.stem))
    for first, second in pairwise(frames):
        if _numbers(first.stem) == _numbers(second.stem):
            raise InputError(
                f"{first} and {second.name} have the same number.", "Remove or rename one of them."
            )
    counts = _counts(frames)
    if counts[0] <= 1 and counts[-1] == _LAST_CAMERA_NUMBER:  # the camera's counter wrapped in the burst
        start = next(index for index, count in enumerate(counts) if count > _LAST_CAMERA_NUMBER // 2)
        frames = frames[start:] + frames[:start]
    return tuple(frames)


def _counts(frames: list[Path] | tuple[Path, ...]) -> list[int]:
    """Of each name, the first number that is not the same in all."""
    numbers = [_numbers(path.stem) for path in frames]
    shared = next((i for i, column in enumerate(zip(*numbers, strict=False)) if len(set(column)) > 1), 0)
    return [each[min(shared, len(each) - 1)] for each in numbers]


def _gaps(frames: tuple[Path, ...]) -> tuple[int, ...]:
    """Names that mostly count in steps of one; angles and times of day have no gaps to speak of."""
    steps = list(pairwise(_counts(frames)))
    if 2 * sum(after - before == 1 for before, after in steps) < len(steps):
        return ()
    return tuple(number for before, after in steps for number in range(before + 1, after)[:3])[:3]


def _only(paths: list[Path], role: str) -> Path | None:
    if len(paths) > 1:
        raise InputError(
            f"{paths[0]} and {paths[1].name} are both named like a {role}.", "Keep only one in the folder."
        )
    return paths[0] if paths else None
