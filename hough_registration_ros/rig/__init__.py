"""Calibrate every sensor of a rig at once. `pipeline.py` shows the method."""
