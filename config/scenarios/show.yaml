# Drones take off, spell a word, become a solid, and land. Try it with the fleet `drones`.
floor: 0
initial: {polygon: [[-12, -5], [12, -5], [12, 5], [-12, 5]], altitude: 0.25}
mission:
  - target: {text: SWARM, width: 40, plane: xz, center: [0, 0, 9]}
    horizon: auto
    hold: 4
  - target: {mesh: octahedron.obj, width: 14, center: [0, 0, 11]}
    horizon: auto
    hold: 4
    heading: outward
  - target: {polygon: [[-12, -5], [12, -5], [12, 5], [-12, 5]], altitude: 0.25}
    horizon: auto
limits: {speed: 2}
