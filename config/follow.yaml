# Follow two moving sensors: see docs/reference/nodes.md. Other parameters keep their defaults.
/**:
  ros__parameters:
    mode: follow
    # How far one sensor may turn and move against the other from one registered pair to the next.
    prior_rotation_deg: 30.0
    prior_translation: 2.0
    # Their motion during a difference of stamps becomes an error in the pose.
    max_stamp_difference: 0.05
