"""From photographs of a checkerboard and a glossy ball to a calibrated camera and LEDs.

`board` and `ball` measure single poses, `intrinsics` and `lights` fit the rig to those measurements,
`procedure` runs the steps in order and `limits` says whether to trust the result.
"""
