"""What the node does for each value of `mode`, and the runner that runs it. No ROS, thread or clock."""
