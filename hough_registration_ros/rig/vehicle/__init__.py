"""Place a calibrated rig on its vehicle: by the ground, by odometry, and against an IMU."""
