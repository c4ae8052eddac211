# Stored with format version 1. plan_v2.npz was solved from it, for six robots.
bounds: [[-3, -2], [3, 2]]
obstacles:
  - circle: {center: [0, 0], radius: 0.4}
initial: {position: [-2, 0], spread: 0.3}
target: {polygon: [[1.2, -1], [2.6, -1], [2.6, 1]], components: 2}
limits: {speed: 0.5}
horizon: auto
