"""What every mode shares, from messages to pairs and from poses to TF. No ROS: time comes in as data."""
