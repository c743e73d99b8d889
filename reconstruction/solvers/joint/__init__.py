"""The default solver: depth, normals, albedo, gloss and interreflection estimated together.

solver       the schedule, coarse to fine
placement    the coarsest level: where the subject is, and whether the lights can tell
descent      the state of a solve, and the steps that improve it
level        the images at one scale, and each pixel's unknowns
lamps        the LEDs and a table of their beams, for the kernels
model        the unknowns that all pixels share; `shared` fits them
shading      the image model, and a pixel's normal and albedo given its depth; `pixels` runs it
shadows      which values to trust
integration  depth from those normals and the lights' falloff, cut at jumps
jumps        where the surface may and must part
bounce       light that the subject reflects onto itself
misfit       what the model does not explain
distance     searches for the distance, and how well it is known
appearance   colour and confidence of the result
"""
