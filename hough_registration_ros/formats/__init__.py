"""Files and messages: clouds, bags, robot descriptions, and what this package stores. Needs no ROS."""
