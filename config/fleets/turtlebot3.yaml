# TurtleBot3 Burgers on Jazzy, each in the namespace of its name. On Humble, use `command: twist`.
# Odometry starts at zero wherever a robot stands, so `origin` says where that is: x, y, yaw.
# If a driver restarts, its robot is stopped until `mfsb place` says where it is.
frame: map
policy: assigned
defaults: {platform: diff_drive, command: twist_stamped, radius: 0.11, max_speed: 0.22, max_turn_rate: 2.84}
robots:
  - {name: tb0, origin: [-3.5, -0.75, 0]}
  - {name: tb1, origin: [-3.5, -0.25, 0]}
  - {name: tb2, origin: [-3.5, 0.25, 0]}
  - {name: tb3, origin: [-3.5, 0.75, 0]}
