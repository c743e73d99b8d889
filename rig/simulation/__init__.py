"""The simulated rig: twins of the devices, and the scene that they photograph."""
