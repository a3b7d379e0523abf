"""ROS bags and the messages in them, with no ROS installed."""
