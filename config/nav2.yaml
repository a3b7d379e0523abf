# Nav2 for a differential-drive robot whose only sensor is a 3D LiDAR: see docs/localize.md. Lengths are in metres.
# Whatever is not listed keeps Nav2's default. nav2.launch.py sets the frames, and remaps the scan's topic.
/**:
  ros__parameters:
    # For the localizer: without scans, map -> odom expires, and the controller stops.
    transform_timeout: 3.0

/**/controller_server:
  ros__parameters:
    failure_tolerance: 0.5
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.4
      rotate_to_heading_angular_vel: 0.8

/**/planner_server:
  ros__parameters:
    GridBased:
      # Where no ground was seen, there may be none.
      allow_unknown: false

/**/local_costmap:
  ros__parameters:
    robot_radius: 0.3
    rolling_window: true
    width: 6
    height: 6
    resolution: 0.05
    plugins: [obstacles, inflation]
    obstacles:
      # In voxels, so that a beam over a low obstacle does not clear it. The LiDAR must be under their top, 2.3.
      plugin: nav2_costmap_2d::VoxelLayer
      origin_z: -0.1
      z_resolution: 0.15
      z_voxels: 16
      # A source drops points by height before it does anything else, and beams to the floor must clear too.
      observation_sources: marks beams
      marks:
        topic: /hough_registration/scan
        data_type: PointCloud2
        min_obstacle_height: 0.15
        max_obstacle_height: 2.0
        obstacle_max_range: 4.0
        # Seconds without a scan after which the controller gives no more commands.
        expected_update_rate: 1.0
      beams:
        topic: /hough_registration/scan
        data_type: PointCloud2
        marking: false
        clearing: true
        min_obstacle_height: -1.0
        max_obstacle_height: 10.0
        raytrace_max_range: 5.0
    inflation:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 0.8
      cost_scaling_factor: 3.0

/**/global_costmap:
  ros__parameters:
    robot_radius: 0.3
    update_frequency: 1.0
    track_unknown_space: true
    # Heights count from the map's z = 0. On a site with slopes, leave out obstacles.
    plugins: [grid, obstacles, inflation]
    grid:
      plugin: nav2_costmap_2d::StaticLayer
    obstacles:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: marks beams
      marks:
        topic: /hough_registration/scan
        data_type: PointCloud2
        min_obstacle_height: 0.15
        max_obstacle_height: 2.0
        obstacle_max_range: 4.0
      beams:
        topic: /hough_registration/scan
        data_type: PointCloud2
        marking: false
        clearing: true
        min_obstacle_height: -1.0
        max_obstacle_height: 2.0
        raytrace_max_range: 5.0
    inflation:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 0.8
      cost_scaling_factor: 3.0

/**/collision_monitor:
  ros__parameters:
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: cmd_vel
    transform_tolerance: 0.2
    source_timeout: 1.0
    polygons: [ahead]
    ahead:
      type: polygon
      action_type: approach
      footprint_topic: local_costmap/published_footprint
      time_before_collision: 1.5
    observation_sources: [lidar]
    lidar:
      type: pointcloud
      topic: /hough_registration/scan
      # Over the base's frame.
      min_height: 0.15
      max_height: 2.0
