"""The uses, each named by a value of `mode`, and the tracker that runs one. No ROS, thread or clock."""
