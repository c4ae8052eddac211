# Holonomic bases under motion capture, through vrpn_mocap. Each rigid body has its robot's name,
# and its x axis points ahead.
frame: world
defaults:
  platform: holonomic
  state: pose
  state_topic: /vrpn_mocap/{name}/pose
  command: twist
  radius: 0.15
  max_speed: 0.5
robots: [base0, base1, base2, base3, base4, base5]
