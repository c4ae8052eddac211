# Two hundred small drones, for the scenario `show`.
robots: 200
defaults: {platform: drone, radius: 0.12, max_speed: 2, max_acceleration: 2, max_turn_rate: 2}
