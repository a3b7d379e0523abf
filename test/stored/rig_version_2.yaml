# The pose of each sensor in reference_frame: p_reference = rotation * p_sensor + translation.
# The covariance is over x, y, z and rotation about the reference's fixed x, y, z axes, in radians.
# time_offset is the seconds that a sensor's stamps are later than the reference's.
# rpy and the entries after it are for copying elsewhere, and are not read back.
# With a base, reference_frame is that, and the offsets are from the sensor whose own is zero.
format: hough_registration_rig
version: 2
reference_frame: base_link
sensors:
  front:
    translation: {x: 2.0, y: 0.0, z: 1.25}
    quaternion: {x: 0.0, y: 0.0, z: 0.0, w: 1.0}
    covariance:
    - [1.0e-05, 0.0, 0.0, 0.0, 0.0, 0.0]
    - [0.0, 1.0e-05, 0.0, 0.0, 0.0, 0.0]
    - [0.0, 0.0, 1.0e-05, 0.0, 0.0, 0.0]
    - [0.0, 0.0, 0.0, 4.0e-06, 0.0, 0.0]
    - [0.0, 0.0, 0.0, 0.0, 4.0e-06, 0.0]
    - [0.0, 0.0, 0.0, 0.0, 0.0, 4.0e-06]
    time_offset: 0.0
    rpy: [0.0, 0.0, 0.0]
    urdf_origin: <origin xyz="2.000000000 0.000000000 1.250000000" rpy="0.000000000 0.000000000 0.000000000"/>
    static_transform_publisher: --x 2.000000000 --y 0.000000000 --z 1.250000000 --qx 0.000000000 --qy 0.000000000 --qz 0.000000000 --qw 1.000000000 --frame-id base_link --child-frame-id front
refused: {}
base:
  height: 0.125
  unknown: []
imus:
  /imu/data:
    frame: imu_link
    quaternion: {x: 1.0, y: 0.0, z: 0.0, w: 0.0}
    gyro_bias: {x: 0.01, y: -0.02, z: 0.005}
    time_offset: 0.004
    rpy: [3.141592653589793, 0.0, 0.0]
