# Every parameter at its default, written by scripts/generate_reference. Copy it to change it.
/**:
  ros__parameters:
    # Voxel size of the search, in the clouds' unit. 0 takes it from the data. Allowed: 0 to 1e+09.
    voxel_size: 0.0

    # Number of Hough levels. Each halves the cells of the one before. Allowed: 1 to 8.
    levels: 4

    # Polish the pose by ICP. When false, the pose is the last Hough level's peak.
    refine: true

    # Most threads to compute on. 0 uses every available core, up to 8. Allowed: 0 to 256.
    threads: 0

    # Largest difference between the stamps of a pair, in seconds. Allowed: 0 to 1e+10.
    max_stamp_difference: 0.05

    # Clouds kept from each topic while they wait for a partner. Allowed: 1 to 1000.
    queue_size: 10

    # Warn when a topic is silent for longer than this, in seconds. 0 never does. Allowed: 0 to 1e+06.
    input_timeout: 2.0

    # Warn when roll-pitch-yaw is closer than this to gimbal lock, in degrees. 0 never does. Allowed: 0 to 90.
    gimbal_lock_warning_deg: 10.0
