# A fleet passes three doors and spells a word. Try it with the fleet `hundred`.
bounds: [[-9, -7.5], [9, 4]]
obstacles:
  - polygon: [[-9, -2], [-5, -2], [-5, -1.7], [-9, -1.7]]
  - polygon: [[-3.8, -2], [-0.45, -2], [-0.45, -1.7], [-3.8, -1.7]]
  - polygon: [[0.45, -2], [3.8, -2], [3.8, -1.7], [0.45, -1.7]]
  - polygon: [[5, -2], [9, -2], [9, -1.7], [5, -1.7]]
initial: {polygon: [[-4, -7], [4, -7], [4, -4], [-4, -4]], components: 4}
target: {text: SWARM, width: 16, center: [0, 1.6], components: 40}
limits: {speed: 0.5}
horizon: auto
