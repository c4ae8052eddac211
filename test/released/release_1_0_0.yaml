# What release 1.0.0 promises. Never change or remove a line: programs rely on each.
# The tests beside this file let additions pass.

library:
  names: [InfeasibleError, InputError, MfsbError, Plan, Scenario, SolverError,
          load_plan, load_scenario, simulate, solve]
  errors: [InfeasibleError, InputError, SolverError]
  methods: [newton, sdp]
  policies: [weighted, sampled, assigned]
  arguments:
    mfsb_ros:
      load_scenario: source
      solve: scenario, method="newton", *, states=None, progress=None
      load_plan: path
      simulate: plan, agents=1000, seed=0, *, policy="weighted", rate=None, progress=None
    plan:
      control: t, states, mean_field=None, *, period=None, rng=None
      mixture: time
      check: ""
      save: path
    mixture:
      sample: count, rng
  attributes:
    plan: {cost_bound: number, horizon: number, route_shares: mapping, scenario: any, report: any}
    report: {method: text, iterations: integer, dropped: list, warnings: list, residuals: any}
    residuals: &residuals
      terminal_error: number
      dynamics_error: number
      marginal_error: number
      least_eigenvalue: number
      risk: number
      limit_risk: number
    checked: *residuals
    mixture: {weights: array, means: array, covariances: array, mean: array}
    flight: {scores: any, states: array, times: array, paths: array, risks: array}
    scores: &scores
      agents: integer
      flown_cost: number
      cost_bound: number
      distance: number
      sampling_floor: number
      arrived: number
      target_shares: list
      target_weights: list
      worst_risk: number
      ever_violated: number
    error: {file: text, key: text, cause: text}

client:
  arguments:
    __init__: self, namespace="", timeout=10
    send: >-
      self, mission="", *, position=(), spread=0.0, horizon=0.0, folder="", feedback=None
    status: self
    problems: self
    start: self
    pause: self
    resume: self
    stop: self
    emergency_stop: self
    release: self
    close: self
  status: &status
    phase: text
    reason: text
    plan: text
    loaded: text
    elapsed: number
    horizon: number
    robots: integer
    healthy: integer
    arrived: number
    strayed: number
    replan: text
    decided: number

json:
  plan: &plan
    <<: &report
      method: text
      iterations: integer
      residuals: *residuals
      dropped: list
      warnings: list
      solver_seconds: number
    cost_bound: number
    horizon: number
    steps: integer
    bridges: integer
    route_shares: mapping
    risk_budget: any
  simulate: {<<: [*plan, *scores]}
  simulate_fleet: {<<: [*plan, *scores], seconds: number, contacts: integer, least_gap: number}
  status: {<<: *status, problems: list}
  scores: *scores

# An argument takes one text and may be left out, unless it says otherwise. Those without a dash
# are positional, in this order; their names are not promised.
commands:
  plan:
    scenario: &needed {required: true}
    -o: {}
    --output: {}
    --method: &method {choices: [newton, sdp], default: newton}
    --states: {}
    --fleet: {}
    --json: &switch {nargs: 0, default: false}
    --plot: {}
  simulate:
    plan_or_scenario: *needed
    --method: *method
    --states: {}
    --fleet: {}
    --json: *switch
    --plot: {}
    --agents: &count {takes: 7}
    --policy: {choices: [weighted, sampled, assigned]}
    --rate: &real {takes: 0.5}
    --lag: *real
    --delay: *real
    --loss: *real
    --pose-noise: *real
    --seed: &seed {takes: 7, default: 0}
  demo:
    scenario: {nargs: "?", default: problem2}
    --plot: {}
    --agents: *count
    --seed: *seed
  gazebo:
    scenario: *needed
    --fleet: *needed
    -o: *needed
    --output: *needed
    --release: {choices: [harmonic, fortress], default: harmonic}
    --seed: *seed
  examples:
    folder: {nargs: "?"}
  schema:
    kind: {required: true, choices: [scenario, fleet]}
  start: &remote
    --namespace: {default: ""}
    --timeout: {takes: 0.5, default: 10}
  pause: *remote
  resume: *remote
  stop: *remote
  emergency-stop: *remote
  release: *remote
  status: {<<: *remote, --json: *switch}
  send:
    <<: *remote
    goal: {nargs: "?"}
    --to: {takes: 0.5, nargs: +}
    --spread: {takes: 0.5, default: 0}
    --horizon: {takes: 0.5, default: 0}

# The defaults that `mfsb simulate` fills in after parsing.
simulate_defaults:
  agents: --agents 1000 --policy weighted
  fleet: --policy assigned --rate 20 --lag 0.1 --delay 0 --loss 0 --pose-noise 0

examples:
  scenarios: [course, flight, problem1, problem2, warehouse, word]
  fleets: [crazyswarm2, mavros, mocap, turtlebot3, turtlebot4]

gazebo_files: [world.sdf, bridge.yaml, fleet.yaml]

# Each key has the forms that it accepts: a JSON type, `=` and a word, or another table here.
# `[]` makes a list, `[9]` one of up to nine, and `:1..9` is a range. A key with `!` is required.
files:
  scenario:
    initial!: component component[1000] =measured
    target: component component[1000]
    horizon: number =auto
    steps: integer:1..20000
    mission: leg[100]
    model: =double_integrator =single_integrator
    dimensions: integer:1..3
    noise: number
    dynamics: dynamics
    position_indices: integer[3]
    obstacles: obstacle[20000]
    map: string
    bounds: number[][]
    floor: number
    ceiling: number
    robot_radius: number
    routes: route[100]
    risk: number
    risk_allocation: =refined =equal
    limits: limits
    version: integer:1..1
  component:
    position: number[]
    mean: number[]
    points: string number[][]
    polygon: number[][]
    image: string
    text: string number
    weight: number
    spread: number number[]
    covariance: number[][]
    velocity: number[]
    velocity_spread: number number[]
    center: number[]
    width: number
    altitude: number
    components: integer:1..1000 =auto
    seed: integer:0..4294967295
  leg:
    target!: component component[1000]
    horizon!: number =auto
    steps: integer:1..20000
  dynamics:
    A!: number[][] schedule
    A_mean: number[][] schedule
    B!: number[][] schedule
    D: number[][] schedule
  schedule:
    times!: number[]
    values!: number[][][]
  obstacle:
    polygon: number[][]
    circle: circle
  circle:
    center!: number[]
    radius!: number
  route:
    name: string
    half_spaces: wall[2000]
  wall:
    normal!: number[]
    offset!: number
    during: number[]
    risk: number
  limits:
    speed: number
    acceleration: number
    risk: number
  fleet:
    robots!: robot[5000] string[5000] integer:1..5000
    defaults: settings
    frame: string
    policy: =weighted =sampled =assigned
    margin: number
    version: integer:1..1
  settings: &settings
    platform: =diff_drive =holonomic =drone =model
    radius: number
    max_speed: number
    max_turn_rate: number
    max_acceleration: number
    latency: number
    state: =odometry =pose
    state_topic: string
    state_timeout: number
    twist_frame: =body =world
    origin: number[]
    frame_id: string
    command: =twist =twist_stamped =accel =accel_stamped =crazyswarm_velocity
    command_topic: string
    command_frame: =body =world
  robot: {<<: *settings, name!: string}
  map:
    image!: string
    resolution!: number
    origin!: number[]
    negate: integer:0..1 boolean
    free_thresh!: number
    occupied_thresh!: number
    mode: =trinary =scale =raw

plan_file:
  format: mfsb_ros plan
  header:
    version: integer
    scenario: mapping
    legs: list
    report: *report
    map: {resolution: number, origin: list}
  leg: {start: number, step: number, routes: list}
  arrays:  # of a plan with a map: the type, and the number of axes
    header: [uint8, 1]
    map: [bool, 2]
    leg0_weights: [float64, 1]
    leg0_sources: [int64, 1]
    leg0_targets: [int64, 1]
    leg0_means: [float64, 3]
    leg0_covariances: [float64, 4]
    leg0_feedforward: [float64, 3]
    leg0_gains: [float64, 4]

# The default is the one that takes effect: an empty argument leaves it to `params_file` and the
# node. An argument without one is required.
launch:
  simulation.launch.py:
    nodes: [planner, controller, simulator]
    arguments:
      <<: &common
        rviz: &no {default: "false", choices: &flag ["true", "false", "True", "False"]}
        namespace: &empty {default: ""}
        log_level: {default: info, choices: [debug, info, warn, error, fatal]}
      params_file: {default: simulation.yaml}
      scenario: {default: problem2}
      fleet: *empty
      agents: {default: "1000"}
      interface: {default: array}
      policy: {default: weighted}
      seed: {default: "0"}
      lockstep: &yes {default: "true", choices: *flag}
      speed: {default: "1.0"}
      autostart: *yes
      report: *empty
      plot: *empty
      exit_when_done: *no
  gazebo.launch.py:
    nodes: [planner, controller, watchdog]
    arguments:
      <<: *common
      params_file: {default: robots.yaml}
      scenario: {default: course}
      fleet: *empty
      robots: {default: "12"}
      platform: *empty
      headless: *no
      release: {default: harmonic, choices: [harmonic, fortress]}
      seed: {default: "0"}
      autostart: *yes
  fleet.launch.py:
    nodes: [planner, controller, watchdog]
    arguments:
      <<: *common
      params_file: {default: robots.yaml}
      scenario: {}
      fleet: {}
      measured: *yes
      autostart: *no
      watchdog: *yes
      use_sim_time: *no

executables: [planner, controller, simulator, watchdog, visualizer, mfsb]

# The default, then other values that are accepted: each choice, or the ends of the range.
parameters:
  planner:
    scenario: [""]
    plan: [""]
    fleet: [""]
    method: [newton, sdp]
    measured: [false, true]
    replan: [true, false]
  controller:
    <<: &swarm
      plan: [""]
      fleet: [""]
      interface: [array, topics]
      agents: [1000, 1, 1000000]
      rate: [0.0, 1000]
      lockstep: [false, true]
      seed: [0, 4294967295]
    robots: [""]
    policy: [weighted, sampled, assigned]
    autostart: [false, true]
    min_robots: [0, 1000000]
  simulator:
    <<: *swarm
    scenario: [""]
    speed: [0.0, 1000]
    lag: [0.1, 0, 1000]
    delay: [0.0, 1000]
    loss: [0.0, 0.99]
    pose_noise: [0.0, 1000]
    report: [""]
    plot: [""]
    exit_when_done: [false, true]
  watchdog:
    fleet: [""]
    robots: [""]
    timeout: [0.3, 0.02, 60]
    rate: [20.0, 1, 1000]
  visualizer:
    plan: [""]
    fleet: [""]
    rate: [5.0, 0.1, 60]
    max_agents: [2000, 1, 1000000]

# Ideal agents on arrays are in /swarm, and the robots r0 to r3 in /fleet. A publisher is reliable
# and volatile unless it says otherwise. A subscriber must hear a publisher of the quality given.
graph:
  /swarm/planner:
    publishes:
      plan: mfsb_ros/msg/Plan latched
      planner_status: std_msgs/msg/String latched
    subscribes:
      goal_pose: geometry_msgs/msg/PoseStamped
      states: mfsb_ros/msg/AgentArray best_effort
      shares: mfsb_ros/msg/Share best_effort
    actions:
      send_swarm: mfsb_ros/action/SendSwarm
  /swarm/controller:
    publishes:
      <<: &reports
        status: mfsb_ros/msg/Status latched
        mean_field: mfsb_ros/msg/MeanField
        /diagnostics: diagnostic_msgs/msg/DiagnosticArray
      commands: mfsb_ros/msg/AgentArray
    subscribes:
      plan: mfsb_ros/msg/Plan latched
      states: mfsb_ros/msg/AgentArray best_effort
    services: &services
      controller/start: std_srvs/srv/Trigger
      controller/pause: std_srvs/srv/Trigger
      controller/resume: std_srvs/srv/Trigger
      controller/stop: std_srvs/srv/Trigger
      controller/emergency_stop: std_srvs/srv/Trigger
      controller/release: std_srvs/srv/Trigger
  /swarm/simulator:
    publishes:
      states: mfsb_ros/msg/AgentArray
      scores: std_msgs/msg/String latched
      /clock: rosgraph_msgs/msg/Clock
    subscribes:
      plan: mfsb_ros/msg/Plan latched
      commands: mfsb_ros/msg/AgentArray
  /swarm/visualizer:
    publishes:
      markers: visualization_msgs/msg/MarkerArray
      scene_markers: visualization_msgs/msg/MarkerArray latched
    subscribes:
      plan: mfsb_ros/msg/Plan latched
      shares: mfsb_ros/msg/Share best_effort
  /fleet/controller:
    publishes:
      <<: *reports
      shares: mfsb_ros/msg/Share best_effort
      /r0/cmd_vel: geometry_msgs/msg/TwistStamped
      /r1/cmd_accel: geometry_msgs/msg/AccelStamped
      /r2/cmd_vel: geometry_msgs/msg/Twist
      /r3/cmd_accel: geometry_msgs/msg/Accel
    subscribes:
      plan: mfsb_ros/msg/Plan latched
      shares: mfsb_ros/msg/Share best_effort
      /r0/odom: nav_msgs/msg/Odometry best_effort
      /r1/pose: geometry_msgs/msg/PoseStamped best_effort
    services: *services
  /fleet/watchdog:
    publishes: &commands
      /r0/cmd_vel: geometry_msgs/msg/TwistStamped
      /r1/cmd_accel: geometry_msgs/msg/AccelStamped
    subscribes: *commands

# The fields in order; for the action, of its goal, its result and its feedback.
interfaces:
  msg/AgentArray.msg:
    - std_msgs/Header header, uint32 width, float64[] values
  msg/MeanField.msg:
    - std_msgs/Header header, float64[] empirical, float64[] planned, uint32 agents
  msg/Order.msg:
    - float64 stamp, string author, string phase, string reason, string plan, float64 began,
      float64 elapsed, uint32 legs, int32[] bridges, float64 halted, float64 released
  msg/Plan.msg:
    - std_msgs/Header header, string id, string replaces, float64 horizon, float64 cost_bound,
      uint8[] data
  msg/Share.msg:
    - std_msgs/Header header, string controller, string[] names, float64[] rows, bool[] healthy,
      float64[] total, Order order
  msg/Status.msg:
    - std_msgs/Header header, string controller, string phase, string reason, string plan,
      string loaded, float64 elapsed, float64 horizon, uint32 robots, uint32 healthy,
      float64 arrived, float64 strayed, string replan, float64 decided, string[] problems
  action/SendSwarm.action:
    - string mission, string folder, float64[] position, float64 spread, float64 horizon
    - bool success, string message
    - string phase, string message, float64 elapsed, float64 horizon, float64 arrived
