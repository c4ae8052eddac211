# Two thousand small holonomic robots, with one array of poses and one of commands.
defaults:
  platform: holonomic
  radius: 0.11
  max_speed: 0.5
  latency: 0.1
  state: pose_array
  command: array
robots: 2000
