"""`rig doctor`: each link of the rig in turn, with the remedy for each failure."""
