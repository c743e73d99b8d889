"""Fitting the LEDs to the measured poses (paper, sections 2.2 and 5.2)."""
