# A small obstacle course, for a dozen robots in Gazebo or on a lab floor.
bounds: [[-5, -3], [5, 3]]
obstacles:
  - circle: {center: [-1.2, 0], radius: 0.5}
  - polygon: [[0.8, 0.7], [1.2, 0.7], [1.2, 3], [0.8, 3]]
  - polygon: [[0.8, -3], [1.2, -3], [1.2, -0.7], [0.8, -0.7]]
initial: {position: [-3.5, 0], spread: [0.35, 0.6]}
target:
  - {weight: 1, position: [3.5, 1.5], spread: 0.25}
  - {weight: 2, position: [3.5, -1.2], spread: 0.3}
horizon: 40
