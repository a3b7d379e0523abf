"""What the node does for each value of `mode`, and the tracker that runs it. No ROS, thread or clock."""
