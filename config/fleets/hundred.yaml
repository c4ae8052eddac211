# A hundred small differential drives, for trying things out in simulation.
defaults: {platform: diff_drive, radius: 0.11, max_speed: 0.5, max_turn_rate: 2.84}
robots: 100
