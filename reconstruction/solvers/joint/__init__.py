"""The default solver: depth, normals, albedo, materials and each frame's gain, estimated together.

docs/joint.md has the objective and its symbols.

solver        coarse to fine, by the table in `schedule`
placement     the coarsest level: where the subject is, with the searches of `distance`
descent       the state of a solve, and the steps that improve it

channels      how colours are mixed into grey
level         the images at one scale, and each pixel's unknowns
lamps         the LEDs and a table of their beams
model         the unknowns that pixels share; `reflectance` names a material's, `materials` sorts the pixels

shading       the image model, and a pixel's normal and albedo given its depth; `pixels` runs it
shadows       which values to trust
bounce        light that the subject reflects onto itself
misfit        what the model does not explain

integration   depth from those normals; `edges` says where it may jump, `shadow_links` how far
shared        a step on the shared unknowns, from `evidence`, `coupling` and `prior`

appearance    the result, with its `confidence`
"""
