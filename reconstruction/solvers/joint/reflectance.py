"""The terms of a material. docs/joint.md has the formulas, and `shading` evaluates them."""

MATERIALS = 3
"""Such as skin, hair and cloth; or a subject and its stand. Each pixel blends them by its colour."""

ROUGHNESS = (0.1, 0.2, 0.35, 0.6)
"""Widths of the GGX lobes whose mix is a material's gloss, from wet skin to matte paint."""

# A material's coefficients. First the diffuse light's departures from Lambert's law, as parts of it:
SLANT, GRAZING, PHASE, RETRO, PITTED = range(5)
DIFFUSE_TERMS = 5
# Then the peak of each lobe, as an albedo.
LOBES = DIFFUSE_TERMS
MATERIAL_TERMS = LOBES + len(ROUGHNESS)
