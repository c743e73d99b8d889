"""Measurements on a scan, each with its uncertainty. docs/measuring.md has the methods.

specimen, uncertainty           a scan of either kind, ready to be measured; how its errors add up
places                          from a photograph's pixels to the surface, and back
landmarks, geodesics            distances, straight and along the surface, and angles
sections, relief                profiles; a region's height map and roughness
superposition, discrepancy      one visit laid on another; what is left between them if nothing changed
change                          the signed map and the volume
"""
