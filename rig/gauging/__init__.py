"""The daily check: a few poses of the ball, held against the calibration in force."""
