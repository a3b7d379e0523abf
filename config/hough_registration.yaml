# Every parameter at its default, written by scripts/generate_reference. Copy it to change it.
/**:
  ros__parameters:
    # The finest voxel size to search at, in the clouds' unit. 0 takes it from the data, and finds most.
    # Allowed: 0 to 1e+09.
    voxel_size: 0.0

    # Number of Hough levels. Each halves the cells of the one before. Allowed: 1 to 8.
    levels: 4

    # Refine the pose by ICP. When false, the pose is the last Hough level's peak.
    refine: true

    # How the Hough tables divide rotations. auto is quaternions, then Euler angles far from gimbal lock.
    # Allowed: auto, quaternion, axis_angle, xyz, zyx, zyz, prerotated, dual.
    parameterization: auto

    # Which local frames are paired: those with like descriptors, or all of a sample. Allowed: descriptors,
    # exhaustive.
    matching: descriptors

    # Most threads to compute on. 0 uses every available core within the CPU quota, up to 8. Allowed: 0 to
    # 256.
    threads: 0

    # Megabytes kept of what is derived from a map. What the last search needed is kept in any case. Allowed:
    # 10 to 1e+06.
    cache_mb: 500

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

    # Pair clouds by their stamps, or by when they arrive if the sensors' clocks disagree. Allowed: stamp,
    # arrival.
    pair_by: stamp

    # Largest difference between the stamps of a pair, in seconds. Allowed: 0 to 1e+10.
    max_stamp_difference: 0.05

    # Clouds kept from each topic while they wait for a partner. Allowed: 1 to 1000.
    queue_size: 10

    # Warn when a topic is silent for longer than this, in seconds. 0 never does. Allowed: 0 to 1e+06.
    input_timeout: 2.0

    # Warn when roll-pitch-yaw is closer than this to gimbal lock, in degrees. 0 never does. Allowed: 0 to 90.
    gimbal_lock_warning_deg: 10.0

    # Replaces the frame_id of source clouds. Empty keeps it.
    source_frame: ''

    # Replaces the frame_id of target clouds. Empty keeps it.
    target_frame: ''

    # Make the source's side the parent, and the target's the child.
    invert_tf: false

    # Publish from this frame, which TF must link to the usual parent. Empty keeps that one.
    parent_frame: ''

    # Publish to this frame, which TF must link to the usual child. Empty keeps that one.
    child_frame: ''

    # If the child has a parent, publish to the root of its tree. False uses the spare child.
    attach_at_root: true

    # The child to publish when the real one is taken. Empty adds _registered to its name.
    spare_child_frame: ''

    # The odometry's frame; in localize, it becomes the map's child. Empty if there is none.
    odom_frame: odom

    # Localize: the robot's frame, which poses and hints are about. Empty means the source's.
    base_frame: base_link

    # Localize: seconds that a scan waits for its odometry before it is registered without. Allowed: 0 to
    # 1e+06.
    odometry_timeout: 0.5

    # Localize: seconds to date map -> odom ahead. Above 0, it is also sent again while odometry runs.
    # Allowed: 0 to 3600.
    transform_tolerance: 0.0

    # Localize: seconds that map -> odom is sent again before that is an error. 0 means never. Allowed: 0 to
    # 1e+06.
    max_transform_age: 10.0

    # Localize: seconds after the last accepted scan at which map -> odom expires. 0 means never. Allowed: 0
    # to 1e+06.
    transform_timeout: 0.0

    # What to do: publish each accepted pair, calibrate two fixed sensors, localize the source in a map, or
    # follow two moving sensors. Allowed: pairs, calibrate, localize, follow.
    mode: pairs

    # How far the source may have turned from where it is expected. Allowed: 0.1 to 180.
    prior_rotation_deg: 30.0

    # How far the source may have moved from where it is expected. Allowed: 1e-06 to 1e+12.
    prior_translation: 2.0

    # Localize: a cloud file, a folder of tiles or a prepared map. Empty listens to the target topic.
    map_file: ''

    # Localize: the frame of the points in map_file.
    map_frame: map

    # Localize and rig: undo the motion during a sweep if the points have times and need it, or never.
    # Allowed: auto, never.
    deskew: auto

    # Localize: date scans by their arrival if their clock is not odometry's, or always, or never. Allowed:
    # auto, always, never.
    restamp: auto

    # Localize: warn if base_frame stays farther than this from z = 0. 0 never does. Allowed: 0 to 1e+12.
    max_base_height: 0.3

    # Localize: warn if base_frame stays tilted by more than this. 0 never does. Allowed: 0 to 180.
    max_base_tilt_deg: 5.0

    # Localize: a file to keep the pose in, and to start from once a scan verifies it. Empty uses none.
    last_pose_file: ''

    # Calibrate: the YAML file to save to, and to start from if it exists. Empty uses none.
    calibration_file: ''

    # Calibrate: frames to merge for each registration. The robot must stand still. Allowed: 1 to 100.
    accumulate_frames: 1

    # Calibrate: accepted results that it takes to converge. Allowed: 3 to 500.
    min_samples: 20

    # Calibrate: largest standard error of a converged rotation. Allowed: 1e-06 to 180.
    converged_rotation_deg: 0.02

    # Calibrate: largest standard error of a converged translation. Allowed: 1e-09 to 1e+12.
    converged_translation: 0.003

    # Calibrate: latch on /tf_static and rest, latch and watch for a knock, or go on refining on /tf. Allowed:
    # latch, watch, refine.
    when_converged: latch

    # Calibrate: while watching, warn of a larger turn than this. Allowed: 1e-06 to 180.
    knock_rotation_deg: 0.5

    # Calibrate: while watching, warn of a larger shift than this. Allowed: 1e-09 to 1e+12.
    knock_translation: 0.02

    # Configure and activate at start-up. False leaves that to a manager.
    autostart: true

    # Register pairs as they come. False waits for the register_now service.
    continuous: true

    # Seconds from start-up in which to hear of existing frames before publishing. Allowed: 0 to 1e+06.
    tf_discovery_time: 2.0

    # Reliability of the source subscription. auto follows the publishers. Allowed: auto, reliable,
    # best_effort.
    source_reliability: auto

    # Durability of the source subscription. auto follows the publishers. Allowed: auto, volatile,
    # transient_local.
    source_durability: auto

    # The same for the target. Allowed: auto, reliable, best_effort.
    target_reliability: auto

    # The same for the target. Allowed: auto, volatile, transient_local.
    target_durability: auto
