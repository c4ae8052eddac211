# Stored with format version 1. plan_v2_two_legs.npz was solved from it, for fleet_v1_two_legs.yaml.
bounds: [[-3, -2], [3, 2]]
obstacles:
  - circle: {center: [-0.3, 0], radius: 0.4}
  - polygon: [[0.2, 1.2], [0.7, 1.2], [0.7, 2], [0.2, 2]]
initial: {position: [-2, 0], spread: 0.3}
mission:
  - {target: {polygon: [[1.2, -1], [2.6, -1], [2.6, 1]], components: 2}, horizon: auto}
  - {target: {points: [[-1.5, 1.4], [-1, 1.4], [-0.5, 1.4], [-1.3, 0.9], [-0.7, 0.9]]}, horizon: auto}
