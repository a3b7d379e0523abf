"""From what a SLAM system has saved to a level map and its occupancy grid."""
