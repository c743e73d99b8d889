"""The controller: devices, capture, the simulated rig, the viewer and the command line."""
