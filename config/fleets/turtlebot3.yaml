# TurtleBot3 Burgers on Jazzy, each in the namespace of its name. On Humble, use `command: twist`.
# Each robot's AMCL places its wheel odometry on the map. Until AMCL has published a pose, `origin`
# does: it is where the robot stood when it was switched on, as x, y and yaw.
frame: map
defaults:
  platform: diff_drive
  correction_topic: /{name}/amcl_pose
  command: twist_stamped
  radius: 0.11
  max_speed: 0.22
  max_turn_rate: 2.84
robots:
  - {name: tb0, origin: [-3.5, -0.75, 0]}
  - {name: tb1, origin: [-3.5, -0.25, 0]}
  - {name: tb2, origin: [-3.5, 0.25, 0]}
  - {name: tb3, origin: [-3.5, 0.75, 0]}
