# In 3-D: from low over the ground, between three towers, to two heights.
floor: 0
ceiling: 5
robot_radius: 0.1
obstacles:
  - circle: {center: [-1.5, 0.2], radius: 0.8}
  - circle: {center: [1.5, 2], radius: 0.7}
  - polygon: [[1, -3], [2.2, -3], [2.2, -1], [1, -1]]
limits: {speed: 1.5}
noise: 0.05
initial: {position: [-5, 0, 1], spread: [0.5, 0.7, 0.15]}
target:
  - {position: [5, 1.5, 3.5], spread: 0.35}
  - {position: [5, -1.5, 1.5], spread: 0.35}
horizon: auto
