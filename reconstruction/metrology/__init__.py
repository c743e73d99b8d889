"""Measurements on a scan, each with its uncertainty. docs/metrology.md has the methods.

specimen, uncertainty           a scan of either kind, ready to be measured; how its errors add up
places                          from a photograph's pixels to the surface, and back
landmarks, geodesics            distances, straight and along the surface, and angles
sections, relief                profiles; a region's height map and roughness
superposition, change           one visit laid on another; the volume between them
"""
