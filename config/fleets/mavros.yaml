# PX4 drones through MAVROS. Arm them, take off, and then switch to offboard mode.
# For ArduPilot, add `when_idle: silent` to the defaults, since a stream of zeros ends its take-off.
# Switch it to Guided mode, arm it, and take off with a `--height`.
# Have the local position sent at 10 Hz or more; the default link profile sends it at 1 Hz.
# Each local frame starts where its drone was switched on, and is east-north-up whatever the drone's
# heading was. So the yaw in `origin` is that of east in the fleet's frame, and the same for all.
frame: map
margin: 0.5
defaults:
  platform: drone
  state_topic: /{name}/mavros/local_position/odom
  frame_id: map
  command: twist_stamped
  command_topic: /{name}/mavros/setpoint_velocity/cmd_vel
  command_frame: world
  radius: 0.3
  max_speed: 1.5
  max_acceleration: 2.0
  latency: 0.3
robots:
  - {name: uav0, origin: [-5, -1.5, 0, 0]}
  - {name: uav1, origin: [-5, 0, 0, 0]}
  - {name: uav2, origin: [-5, 1.5, 0, 0]}
