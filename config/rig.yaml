# The parameters of hough_rig_node: see docs/reference/nodes.md. Others keep their defaults.
/**:
  ros__parameters:
    # topics: [/front/points, /left/points, /right/points]
    # Raise it for sparse or non-repeating LiDARs.
    standing_frames: 30
    # Raise it if the sensors see their own vehicle.
    min_range: 0.0
    # Set it to the rig's size if the place repeats, as an avenue does. 0 sets no bound.
    max_distance: 0.0
