# Stored with format version 1. The robots of plan_v2_two_legs.npz; it names no policy on purpose.
margin: 0.1
defaults: {platform: diff_drive, radius: 0.1, max_speed: 0.6, max_turn_rate: 2.8}
robots:
  - r0
  - r1
  - {name: r2, command: twist, state: pose}
  - {name: r3, platform: holonomic, radius: 0.12}
  - {name: r4, platform: holonomic, max_speed: 0.5}
