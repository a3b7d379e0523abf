"""Point clouds as bytes: PointCloud2 messages and bags. Needs no ROS."""
