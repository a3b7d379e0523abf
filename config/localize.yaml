# Localize a sensor in a map: see docs/localize.md. Other parameters keep their defaults.
/**:
  ros__parameters:
    mode: localize
    # The frame of map_file, if one is given. A map from a topic brings its own.
    map_frame: map
    odom_frame: odom
    base_frame: base_link
    # Seconds that map -> odom is dated ahead, so that Nav2 can look it up at the present time.
    transform_tolerance: 1.0
    # How far from the prediction a lost robot is sought first, and how wrong a hint may be at the least.
    prior_rotation_deg: 30.0
    prior_translation: 2.0
    # Name a file to start again from the last pose where places look alike.
    last_pose_file: ""
