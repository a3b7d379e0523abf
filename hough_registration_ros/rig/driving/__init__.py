"""Calibrate sensors that share no view, from a drive. `drive.py` shows the method."""
