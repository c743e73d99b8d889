"""The default solver: depth, normals, albedo, gloss and interreflection estimated together.

solver      the schedule, coarse to fine
level       the images at one scale, and the unknowns on them
shading     the image model, and each pixel's normal and albedo given its depth
shadows     which values to trust
integration depth from those normals and the lights' falloff, cut at jumps
bounce      light that the subject reflects onto itself
shared      the few unknowns that all pixels share
misfit      what the model does not explain
distance    finding the distance, and how well it is known
appearance  colour and confidence of the result
"""
