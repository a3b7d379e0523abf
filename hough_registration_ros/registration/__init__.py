"""From two clouds to a pose and a verdict. `pipeline.py` shows the method."""
