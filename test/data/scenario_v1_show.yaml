# Stored with format version 1. plan_v4.npz was solved from it, for six drones.
floor: 0
initial: {polygon: [[-1, -1], [1, -1], [1, 1], [-1, 1]], altitude: 0.3}
mission:
  - target: {polygon: [[0, 0], [2, 0], [2, 2], [0, 2]], plane: xz, center: [0, 1, 2], components: 1}
    horizon: auto
    hold: 1
    heading: 1.5
