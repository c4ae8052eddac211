# A crowd passes five gates and spells a word. Try it with the fleet `crowd`.
bounds: [[-58, -25], [58, 27]]
obstacles:
  - polygon: [[-58, -4], [-42.5, -4], [-42.5, -3], [-58, -3]]
  - polygon: [[-37.5, -4], [-22.5, -4], [-22.5, -3], [-37.5, -3]]
  - polygon: [[-17.5, -4], [-2.5, -4], [-2.5, -3], [-17.5, -3]]
  - polygon: [[2.5, -4], [17.5, -4], [17.5, -3], [2.5, -3]]
  - polygon: [[22.5, -4], [37.5, -4], [37.5, -3], [22.5, -3]]
  - polygon: [[42.5, -4], [58, -4], [58, -3], [42.5, -3]]
initial: {polygon: [[-30, -23], [30, -23], [30, -7], [-30, -7]], components: 4}
target: {text: SWARM, width: 110, center: [0, 13], components: 40}
limits: {speed: 0.5}
horizon: auto
