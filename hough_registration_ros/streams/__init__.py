"""From two streams of clouds to transforms and their health. Needs no ROS: time comes in as data."""
