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

    # Reject a pose at which less of the smaller cloud than this lies on the other. Allowed: 0 to 1.
    min_overlap: 0.05

    # Drop source points nearer its origin than this. Allowed: 0 to 1e+12.
    source_min_range: 0.0

    # Drop source points farther from its origin than this. 0 keeps all. Allowed: 0 to 1e+12.
    source_max_range: 0.0

    # Drop target points nearer its origin than this. Allowed: 0 to 1e+12.
    target_min_range: 0.0

    # Drop target points farther from its origin than this. 0 keeps all. Allowed: 0 to 1e+12.
    target_max_range: 0.0

    # The direction of up in the source's frame. Zeros mean unknown.
    source_up: [0.0, 0.0, 0.0]

    # The direction of up in the target's frame. It takes both to restrict the search.
    target_up: [0.0, 0.0, 0.0]

    # How far the two up directions may disagree. Allowed: 0.1 to 180.
    up_tolerance_deg: 10.0

    # Largest difference between the stamps of a pair, in seconds. Allowed: 0 to 1e+10.
    max_stamp_difference: 0.05

    # Clouds kept from each topic while they wait for a partner. Allowed: 1 to 1000.
    queue_size: 10

    # Warn when a topic is silent for longer than this, in seconds. 0 never does. Allowed: 0 to 1e+06.
    input_timeout: 2.0

    # Warn when roll-pitch-yaw is closer than this to gimbal lock, in degrees. 0 never does. Allowed: 0 to 90.
    gimbal_lock_warning_deg: 10.0
