# A crowd passes five gates and spells a word. Try it with the fleet `crowd`.
bounds: [[-58, -20], [58, 29]]
obstacles:
  - polygon: [[-58, -5], [-45, -5], [-45, -4], [-58, -4]]
  - polygon: [[-35, -5], [-25, -5], [-25, -4], [-35, -4]]
  - polygon: [[-15, -5], [-5, -5], [-5, -4], [-15, -4]]
  - polygon: [[5, -5], [15, -5], [15, -4], [5, -4]]
  - polygon: [[25, -5], [35, -5], [35, -4], [25, -4]]
  - polygon: [[45, -5], [58, -5], [58, -4], [45, -4]]
initial: {polygon: [[-45, -18], [45, -18], [45, -9], [-45, -9]], components: 4}
target: {text: SWARM, width: 110, center: [0, 13], components: 40}
limits: {speed: 0.5}
horizon: auto
