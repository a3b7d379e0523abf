# Calibrate two fixed sensors: see docs/reference/nodes.md. Other parameters keep their defaults.
/**:
  ros__parameters:
    mode: calibrate
    # latch: publish on /tf_static and rest. watch: also warn of a knock. refine: go on, on /tf.
    when_converged: latch
    min_samples: 20
    # Raise it for a sparse or non-repeating LiDAR, and keep the robot still.
    accumulate_frames: 1
