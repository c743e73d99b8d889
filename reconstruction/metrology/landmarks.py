"""Distances and angles between places."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from reconstruction.errors import InputError
from reconstruction.metrology.geodesics import shortest_path
from reconstruction.metrology.places import Place
from reconstruction.metrology.specimen import Specimen
from reconstruction.metrology.uncertainty import deviation, scaled
from reconstruction.model.algebra import angle_between, unit
from reconstruction.model.notices import caution
from reconstruction.model.quantity import Quantity

_NODES = 40  # of a path, for its uncertainty: errors are smooth
_DETOUR = 0.05  # of what a path exceeds its chord by: blur rounds off creases, and noise adds some


def distance(specimen: Specimen, start: Place, end: Place) -> Quantity:
    chord, vertices = end.point - start.point, np.array([start.vertex, end.vertex])
    own = deviation(specimen, vertices, np.array([-unit(chord), unit(chord)]))
    found = scaled(specimen, float(np.linalg.norm(chord)), "mm", own)
    return replace(found, notices=specimen.notices_at(vertices))


def surface_distance(specimen: Specimen, *places: Place) -> Quantity:
    """The shortest way over the surface through two places or more, as a tape would lie."""
    length, chords, vertices, gradients, over_gap = 0.0, 0.0, [], [], False
    for start, end in pairwise(places):
        path = shortest_path(specimen, start.point, end.point)
        length += float(np.linalg.norm(np.diff(path.points, axis=0), axis=1).sum())
        over_gap |= bool(path.astray.any())
        nodes = np.unique(np.linspace(0, len(path.points) - 1, _NODES).round().astype(int))
        steps = np.diff(path.points[nodes], axis=0)
        chords += float(np.linalg.norm(end.point - start.point))
        gradients.append(-np.diff(unit(steps), axis=0, prepend=0, append=0))
        vertices.append(path.vertices[nodes])
    own = deviation(specimen, np.concatenate(vertices), np.concatenate(gradients))
    found = scaled(specimen, length, "mm", float(np.hypot(own, _DETOUR * (length - chords))))
    notices = specimen.notices_at(np.concatenate(vertices))
    if over_gap:
        cause = "The way along the surface bridges or skirts a gap in the model."
        notices += (
            caution("path-broken", cause, "Lead it through a further mark, or scan from more sides."),
        )
    return replace(found, notices=notices)


def angle(specimen: Specimen, first: Place, corner: Place, last: Place) -> Quantity:
    """At the `corner`. The model's size does not bear on it."""
    arms = np.array([first.point, last.point]) - corner.point
    lengths = np.linalg.norm(arms, axis=1, keepdims=True)
    if lengths.min() < specimen.pitch / specimen.step:
        raise InputError("Two marks of the angle lie on one spot.", "Move one of them.")
    ways = unit(arms)
    outward = np.degrees(unit(ways * (ways[0] @ ways[1]) - ways[::-1]) / lengths)
    vertices = np.array([first.vertex, last.vertex, corner.vertex])
    own = deviation(specimen, vertices, np.vstack([outward, -outward.sum(axis=0)]))
    return Quantity(float(angle_between(*arms)), "°", own, 0.0, specimen.notices_at(vertices))
