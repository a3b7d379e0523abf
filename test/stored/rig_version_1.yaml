# The pose of each sensor in reference_frame: p_reference = rotation * p_sensor + translation.
# The covariance is over x, y, z and rotation about the reference's fixed x, y, z axes, in radians.
# time_offset is the seconds that a sensor's stamps are later than the reference's.
# rpy and the entries after it are for copying elsewhere, and are not read back.
format: hough_registration_rig
version: 1
reference_frame: front
sensors:
  rear:
    translation: {x: -3.5, y: 0.0, z: 0.25}
    quaternion: {x: 0.0, y: 0.0, z: 1.0, w: 0.0}
    covariance:
    - [1.0e-06, 0.0, 0.0, 0.0, 0.0, 0.0]
    - [0.0, 1.0e-06, 0.0, 0.0, 0.0, 0.0]
    - [0.0, 0.0, 1.0e-06, 0.0, 0.0, 0.0]
    - [0.0, 0.0, 0.0, 4.0e-09, 0.0, 0.0]
    - [0.0, 0.0, 0.0, 0.0, 4.0e-09, 0.0]
    - [0.0, 0.0, 0.0, 0.0, 0.0, 4.0e-09]
    time_offset: 0.03
    rpy: [0.0, 0.0, 3.141592653589793]
    urdf_origin: <origin xyz="-3.500000000 0.000000000 0.250000000" rpy="0.000000000 0.000000000 3.141592654"/>
    static_transform_publisher: --x -3.500000000 --y 0.000000000 --z 0.250000000 --qx 0.000000000 --qy 0.000000000 --qz 1.000000000 --qw 0.000000000 --frame-id front --child-frame-id rear
refused: {roof: 'most of its returns are within 0.12 m, so it is covered: uncover it'}
