# The interface that users rely on. Add to it at each release, and take nothing away.
# A name has its arguments: = marks a default, and those after * are keywords.
names:
  hough_registration_ros:
    Level: null
    Prior: transform rotation_bound= translation_bound=
    Registrar: target voxel_size= * **
    Registrar.register: self source prior=
    Result: null
    Result.accepted: null
    Settings: null
    Status: null
    register: source target voxel_size= * prior= **
    warm_up: ''
  hough_registration_ros.rotations:
    CONVENTIONS: null
    SAFE_MARGIN: null
    SEQUENCES: null
    angle_between: first second
    axis_angle_from_matrix: matrix
    cayley_from_matrix: matrix
    compose: '*args'
    convention_margins: matrix
    euler_from_matrix: matrix sequence=
    gimbal_lock_margin: matrix sequence=
    interpolate: start end fraction
    invert: transform
    matrix_from_axis_angle: axis angle
    matrix_from_cayley: vector
    matrix_from_euler: angles sequence=
    matrix_from_quaternion: quaternion
    matrix_from_quaternion_vector: vector
    matrix_from_rotvec: rotvec
    matrix_from_spherical: spherical
    mean_rotation: matrices weights=
    nearest_rotation: matrix
    other_euler_triple: angles sequence=
    passive: matrix
    quaternion_from_matrix: matrix
    quaternion_product: second first
    quaternion_vector_from_matrix: matrix
    rigid: rotation translation=
    rotate_vectors: quaternion vectors
    rotation_between: start end
    rotvec_from_matrix: matrix
    safe_convention: matrix current=
    safest_sequence: matrix
    spherical_from_matrix: matrix
    transform_points: transform points
  hough_registration_ros.simulation:
    SOLID_STATE: null
    SPINNING_16: null
    SPINNING_32: null
    SPINNING_32_WIDE: null
    SPINNING_64: null
    Lidar: '* max_range= range_noise='
    Lidar.directions: self rng
    Lidar.scan: self scene world_from_sensor seed=
    Scene: solids viewpoints=
    Scene.sensor_pose: self viewpoint= rotation=
    Scene.cast: self origin directions max_range=
    Scene.sample: self spacing seed=
    Solid: shape centre size rotation= hollow=
    Solid.corners: self
    Solid.distances: self origin directions
    Solid.fills: self points
    Solid.area_bound: self
    Solid.sample: self density rng
    SolidStateLidar: '* max_range= range_noise= field_of_view_deg= points='
    SolidStateLidar.directions: self rng
    SpinningLidar: '* max_range= range_noise= elevations_deg columns'
    SpinningLidar.directions: self rng
    bare_floor: ''
    corridor: width= height=
    empty_room: size=
    furnished_room: seed=
    hall: seed=
    sphere: radius=
    street: seed= length=
    town: seed= size=
    tunnel: radius=
  hough_registration_ros.formats.cloud_files:
    CLOUD_SUFFIXES: null
    WRITABLE_SUFFIXES: null
    CloudFile: format fields points attributes= surface=
    CloudFileError: null
    read_cloud: path
    read_cloud_file: path * columns= attributes= surface=
    read_surface: path columns=
    write_cloud: path points overwrite= * attributes=
node_classes: [ros.node:HoughRegistrationNode, ros.rig:HoughRigNode]
statuses: [accepted, too_few_points, no_consensus, low_overlap, ambiguous, degenerate]
fields:
  Result: [status, reason, transform, covariance, overlap, levels, voxel_size, confidence,
    rivals, free_directions, parameterization]
  Level: [parameterization, rotation_cell, translation_cell, votes, margin, transform, rivals]
  Settings: [voxel_size, levels, refine, parameterization, matching, threads, min_overlap,
    source_min_range, source_max_range, target_min_range, target_max_range, source_up, target_up,
    up_tolerance_deg]
executables: [hough_registration_node, hough_rig_node, hough-register]
files: [config/calibrate.yaml, config/fastdds_large_messages.xml, config/fastdds_large_messages_local.xml,
  config/follow.yaml, config/hough_registration.rviz,
  config/hough_registration.yaml, config/localize.yaml, launch/calibrate.launch.py, launch/follow.launch.py,
  launch/hough_registration.launch.py, launch/localize.launch.py, config/rig.yaml, launch/rig.launch.py,
  config/nav2.yaml, launch/nav2.launch.py]
launch_arguments: [source_topic, target_topic, topics, reference_frame, name, namespace, params_file,
  use_sim_time, bag, calibration_file, map_file, map_frame,
  remap_tf, grid_file, nav2_params_file, robot_radius, odom_frame, base_frame]
parameters:
  voxel_size: 0.0
  levels: 4
  refine: true
  parameterization: auto
  matching: descriptors
  threads: 0
  min_overlap: 0.05
  source_min_range: 0.0
  source_max_range: 0.0
  target_min_range: 0.0
  target_max_range: 0.0
  source_up: [0.0, 0.0, 0.0]
  target_up: [0.0, 0.0, 0.0]
  up_tolerance_deg: 10.0
  pair_by: stamp
  max_stamp_difference: 0.05
  queue_size: 10
  input_timeout: 2.0
  gimbal_lock_warning_deg: 10.0
  source_frame: ''
  target_frame: ''
  invert_tf: false
  parent_frame: ''
  child_frame: ''
  attach_at_root: true
  spare_child_frame: ''
  odom_frame: odom
  base_frame: base_link
  odometry_timeout: 0.5
  transform_tolerance: 0.0
  max_transform_age: 10.0
  transform_timeout: 0.0
  mode: pairs
  map_file: ''
  map_frame: map
  deskew: auto
  restamp: auto
  max_base_height: 0.3
  max_base_tilt_deg: 5.0
  last_pose_file: ''
  prior_rotation_deg: 30.0
  prior_translation: 2.0
  calibration_file: ''
  accumulate_frames: 1
  min_samples: 20
  converged_rotation_deg: 0.02
  converged_translation: 0.003
  when_converged: latch
  knock_rotation_deg: 0.5
  knock_translation: 0.02
  autostart: true
  continuous: true
  tf_discovery_time: 2.0
  source_reliability: auto
  source_durability: auto
  target_reliability: auto
  target_durability: auto
choices:
  parameterization: [auto, quaternion, axis_angle, xyz, zyx, zyz, prerotated, dual]
  matching: [descriptors, exhaustive]
  pair_by: [stamp, arrival]
  mode: [pairs, calibrate, localize, follow]
  deskew: [auto, never]
  restamp: [auto, always, never]
  when_converged: [latch, watch, refine]
  source_reliability: [auto, reliable, best_effort]
  source_durability: [auto, volatile, transient_local]
  target_reliability: [auto, reliable, best_effort]
  target_durability: [auto, volatile, transient_local]
flags:
  pair: [--aligned, --prior, --json, --report, --force, --config, --voxel-size, --levels,
    --refine, --no-refine, --parameterization, --matching, --threads, --min-overlap, --source-min-range,
    --source-max-range, --target-min-range, --target-max-range, --source-up, --target-up,
    --up-tolerance-deg, --source-frame, --target-frame, --gimbal-lock-warning-deg, --prior-rotation-deg,
    --prior-translation, --matrix, --prior-file, --columns, --source-columns, --target-columns]
  bag: [--mode, --source-topic, --target-topic, --map, --calibration, --trajectory, --output-bag,
    --quiet, --json, --report, --force, --config, --voxel-size, --levels, --refine, --no-refine,
    --parameterization, --matching, --threads, --min-overlap, --source-min-range, --source-max-range,
    --target-min-range, --target-max-range, --source-up, --target-up, --up-tolerance-deg,
    --pair-by, --max-stamp-difference, --queue-size, --input-timeout, --gimbal-lock-warning-deg,
    --source-frame, --target-frame, --invert-tf, --no-invert-tf, --parent-frame, --child-frame,
    --attach-at-root, --no-attach-at-root, --spare-child-frame, --odom-frame, --base-frame,
    --odometry-timeout, --prior-rotation-deg, --prior-translation, --accumulate-frames, --min-samples,
    --converged-rotation-deg, --converged-translation, --when-converged, --knock-rotation-deg,
    --knock-translation, --transform-tolerance, --max-transform-age, --map-file, --map-frame, --deskew,
    --tf-topic, --restamp, --transform-timeout]
  replay: [--rate, --loop, --topics, --clock, --no-clock, --wait, --json]
  info: [--json, --columns]
  prepare: [--columns, --force, --poses, --thin, --level, --grid, --storey, --up, --band, --resolution]
  warm-up: []
  example: []
  localize: [--map, --source-topic, --start, --rate, --tf-topic, --csv, --trajectory, --output-bag, --json,
    --report, --force, --quiet, --config, --odom-frame, --base-frame, --map-frame, --cache-mb, --help-all]
  rig: [--reference, --topics, --start, --urdf, --urdf-out, --output, --quiet, --json, --report, --force,
    --config, --voxel-size, --threads, --min-overlap, --odom-frame, --deskew, --prior-rotation-deg,
    --prior-translation, --standing-frames, --min-range, --max-range, --max-distance, --base, --base-height,
    --check, --knock-rotation-deg, --knock-translation, --joint, --xacro-arg, --tf-topic]
json:
  pair cloud.npy cloud.npy: [accepted, status, reason, overlap, confidence, voxel_size, free_directions,
    rivals, pose, best_guess, source, target]
  bag bag --quiet: [accepted, reason, warnings, mode, source_topic, target_topic, pairs, registrations,
    accepted_registrations, rejections, converged, samples, pose, best_guess, stamp, written]
  info cloud.npy: [path, format, fields, points, finite_points, at_origin, min, max]
  info bag: [path, format, topics, cloud_topic, fields, points, finite_points, at_origin,
    min, max]
pose: [parent_frame, child_frame, matrix, translation, quaternion_xyzw, rpy_deg, rpy_gimbal_lock_margin_deg,
  translation_std, rotation_std_deg, covariance, static_transform_publisher]
subscriptions: {source/points: sensor_msgs/msg/PointCloud2, target/points: sensor_msgs/msg/PointCloud2,
  initialpose: geometry_msgs/msg/PoseWithCovarianceStamped, /tf: tf2_msgs/msg/TFMessage, /tf_static: tf2_msgs/msg/TFMessage}
publications: {/tf: tf2_msgs/msg/TFMessage, /tf_static: tf2_msgs/msg/TFMessage, ~/pose: geometry_msgs/msg/PoseWithCovarianceStamped,
  ~/aligned: sensor_msgs/msg/PointCloud2, ~/scan: sensor_msgs/msg/PointCloud2, /diagnostics: diagnostic_msgs/msg/DiagnosticArray}
services: {~/reset: std_srvs/srv/Trigger, ~/register_now: std_srvs/srv/Trigger, ~/save: std_srvs/srv/Trigger}
node_diagnostics: [lifecycle, mode]
diagnostics:
  source: [topic, publishers, qos, middleware, received, rate_hz, age_s, missing_share, frame, points,
    valid_points, refused, last_refusal]
  target: [topic, received, rate_hz, age_s, missing_share, frame, points, valid_points, refused]
  pairing: [pairs, skipped_pairs, stamp_offset_s]
  registration: [state, accepted, status, reason, published, stamp, translation, quaternion,
    overlap, voxel_size, time_s, registrations, rejections_in_a_row]
  frames: [parent, child, attachment, static, correction_xyz, correction_rpy_deg, correction_distance,
    correction_angle_deg]
  gimbal lock: [parameterization, gimbal_lock_margin_deg, rpy_gimbal_lock_margin_deg, xyz_margin_deg,
    zyx_margin_deg, zyz_margin_deg, switch_reason, levels, rpy_deg]
  initial pose: []
  calibration: [state, converged, restored, samples, outliers, accumulated_frames, translation,
    quaternion, spread_deg, spread, standard_error_deg, standard_error, deviation_deg, deviation]
  localization: [state, prior, correction_deg, correction, relocalizations, hints, deskew, candidates]
  following: [state, prior, correction_deg, correction, relocalizations, hints]
# Those of a localized drive, with transform_tolerance and last_pose_file.
drive_diagnostics:
  frames: [age_s]
  localization: [fit, free_directions, free_deviation]
  last pose: []
  floor: [height, tilt_deg]
# Of `hough-register rig` and hough_rig_node. Their own tests check these, and `front` stands for any frame.
rig:
  json: [accepted, reference, moving, sensors, edges, joints, warnings, written, base, imus, check]
  sensor: [accepted, reason, input, pose, time_offset]
  edge: [source, target, kind, samples, residual_deg, residual, dropped, cross_checked, gap, thickness]
  joint: [frame, joint, parent, child, origin, moved_deg, moved]
  defaults: {reference_frame: '', standing_frames: 30, min_range: 0.0, calibration_file: '', sensor_timeout: 10.0,
    tf_discovery_time: 2.0, max_range: 0.0, max_distance: 0.0}
  parameters: [topics, reference_frame, standing_frames, min_range, calibration_file, sensor_timeout,
    tf_discovery_time, voxel_size, threads, min_overlap, max_range, max_distance]
  services: [~/save, ~/reset]
  diagnostics:
    rig: [state, restored, reference, placed]
    sensor front: [accepted, translation, quaternion, standard_error_deg, standard_error]
