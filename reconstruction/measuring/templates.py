"""Sets of landmarks and measures to start from."""

from pathlib import Path

from reconstruction.errors import InputError
from reconstruction.files.marks import MARKS_FILE, Kind, Mark, Marks, Measure, checked_name, read_marks
from reconstruction.files.point_lists import read_points

FACE = "face"

# The usual soft-tissue landmarks, under Farkas's abbreviations.
_MIDLINE = {
    "g": "Glabella: the foremost point between the eyebrows",
    "n": "Nasion: the root of the nose",
    "prn": "Pronasale: the tip of the nose",
    "sn": "Subnasale: where the nose meets the upper lip",
    "ls": "Labiale superius: the middle of the upper lip's red border",
    "sto": "Stomion: where the lips meet",
    "li": "Labiale inferius: the middle of the lower lip's red border",
    "pg": "Pogonion: the foremost point of the chin",
    "gn": "Gnathion: the lowest point of the chin",
}
_PAIRED = {
    "en": "Endocanthion: the inner corner of the subject's {} eye",
    "ex": "Exocanthion: the outer corner of the subject's {} eye",
    "al": "Alare: the outermost point of the subject's {} nostril wing",
    "ch": "Cheilion: the subject's {} corner of the mouth",
}
_MEASURES: dict[Kind, list[str]] = {
    "distance": ["en_r en_l", "ex_r ex_l", "al_r al_l", "ch_r ch_l", "n sn", "n gn", "sn sto", "ls li"],
    "along": ["n prn sn"],
    "angle": ["g n prn", "prn sn ls", "n sn pg"],
    "profile": ["g pg"],
}


def template(name: str) -> Marks:
    """`FACE`, or the path of a scan's marks.json or of a list of landmarks. No mark of it is placed."""
    if name == FACE:
        described = _MIDLINE | {
            f"{short}_{side[0]}": text.format(side)
            for short, text in _PAIRED.items()
            for side in ("right", "left")
        }
        return Marks(
            marks=[Mark(name=short, description=text) for short, text in described.items()],
            measures=[
                Measure(kind=kind, marks=each.split()) for kind, all_ in _MEASURES.items() for each in all_
            ],
        )
    if not (path := Path(name)).is_file():
        raise InputError(
            f"There is no template {name}.",
            f"Give {FACE}, a scan's {MARKS_FILE}, or a .mrk.json or .csv file.",
        )
    if path.suffix.lower() == ".json" and not path.name.lower().endswith(".mrk.json"):
        return bare(read_marks(path))
    described = {checked_name(point.name): point.description for point in read_points(path)}
    return Marks(marks=[Mark(name=short, description=text) for short, text in described.items()])


def bare(marks: Marks) -> Marks:
    """Their names and measures alone."""
    unplaced = [Mark(name=mark.name, description=mark.description) for mark in marks.marks]
    return Marks(marks=unplaced, measures=marks.measures)
