# The pose of child_frame in parent_frame: p_parent = rotation * p_child + translation.
# The covariance is over x, y, z and rotation about the parent's fixed x, y, z axes, in radians.
# rpy and the entries after it are for copying elsewhere, and are not read back.
format: hough_registration_calibration
version: 1
parent_frame: lidar_top
child_frame: lidar_left
translation: {x: 0.45, y: -0.25, z: 0.3}
quaternion: {x: 0.16533573938792934, y: -0.09977877570848936, z: 0.5398875484159305, w: 0.8192861064759966}
covariance:
- [1.0e-08, 0.0, 0.0, 0.0, 0.0, -2.0e-09]
- [0.0, 4.0e-08, 0.0, 0.0, 0.0, 0.0]
- [0.0, 0.0, 9.0e-08, 0.0, 0.0, 0.0]
- [0.0, 0.0, 0.0, 1.0e-09, 0.0, 0.0]
- [0.0, 0.0, 0.0, 0.0, 2.0e-09, 0.0]
- [-2.0e-09, 0.0, 0.0, 0.0, 0.0, 3.0e-09]
samples: 20
converged: true
rpy: [0.17453292519943298, -0.34906585039886595, 1.1344640137963145]
urdf_origin: <origin xyz="0.450000000 -0.250000000 0.300000000" rpy="0.174532925 -0.349065850 1.134464014"/>
static_transform_publisher: --x 0.450000000 --y -0.250000000 --z 0.300000000 --qx 0.165335739 --qy -0.099778776 --qz 0.539887548 --qw 0.819286106 --frame-id lidar_top --child-frame-id lidar_left
