"""Drivers for the LED sequencer and the camera, and the connections that they run on."""
