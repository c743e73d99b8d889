"""Calibrating a rig: guiding the shoot, measuring stored photographs and saving what comes of them."""
