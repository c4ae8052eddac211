# TurtleBot4s on Jazzy, within the limits of their own Nav2 set-up. On Humble, use `command: twist`.
# The Create 3 base limits reversing. Set its `safety_override` to `backup_only`, since robots back
# up to make way. Each robot's AMCL places its wheel odometry on the map; until then, `origin` does.
frame: map
defaults:
  platform: diff_drive
  correction_topic: /{name}/amcl_pose
  command: twist_stamped
  radius: 0.175
  max_speed: 0.26
  max_turn_rate: 1.0
  max_acceleration: 0.9
robots:
  - {name: tb0, origin: [-3.5, -0.7, 0]}
  - {name: tb1, origin: [-3.5, 0.0, 0]}
  - {name: tb2, origin: [-3.5, 0.7, 0]}
