# Crazyflies through Crazyswarm2 1.0.4 or later; earlier ones have no `cmd_velocity_world`.
# In its crazyflies.yaml, turn on the `pose` log at 10 Hz or more, and set
# `stabilizer.controller: 1`. Its default controller takes a velocity command to mean a height of
# zero, and would send the drones to the floor.
# Use `mfsb takeoff`, which also arms brushless ones, and `mfsb land`.
# Needs the package crazyflie_interfaces. The radius is wider than the body, for the downwash.
frame: world
defaults:
  platform: drone
  state: pose
  command: crazyswarm_velocity
  when_idle: silent
  radius: 0.15
  max_speed: 0.5
  max_acceleration: 1.5
robots: [cf1, cf2, cf3, cf4]
