# What the release with plans for fleets (commit a2e06d8) promises beyond release_1_0_0.yaml, whose
# comments explain the forms. Never change or remove a line: programs rely on each.
# A list or a text that was promised before is given whole, and begins as it did.
#
# Not promised here: the default of a fleet's `policy`, how many bridges a fleet's plan has, its
# `report.method`, and the version in which a plan is written.

library:
  names: [InfeasibleError, InputError, MfsbError, Plan, Scenario, SolverError,
          load_plan, load_scenario, simulate, solve, Controller, load_fleet]
  arguments:
    mfsb_ros:
      load_fleet: source
      solve: scenario, method="newton", *, states=None, progress=None, fleet=None
      simulate: >-
        plan, agents=1000, seed=0, *, policy="weighted", rate=None, progress=None, fleet=None
      Controller: plan, fleet, rate=20
    controller:
      step: t, poses
  attributes:
    residuals: &residuals {mission_risk: number}
    checked: *residuals
    flight: {warnings: list}
    controller: {phase: text}
    fleet_plan: {cost_bound: number, horizon: number, route_shares: mapping, scenario: any}
    fleet_report: {method: text, iterations: integer, dropped: list, warnings: list, residuals: any}
    fleet_flight:
      {scores: any, states: array, times: array, paths: array, risks: array, warnings: list}
    fleet_scores: &fleet_scores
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
      seconds: number
      promised: number
      replans: integer
      cover: number
      contacts: integer
      least_gap: number
      gave_up: flag

client:
  arguments:
    send: >-
      self, mission="", *, position=(), spread=0.0, horizon=0.0, folder="", feedback=None,
      text="", width=0.0
    retire: self, robots
    forget: self, robots
    restore: self, robots
    place: self, robot, pose
    takeoff: self, height=0.0
    land: self, height=0.0
  status: &status {remaining: number, on_time: flag, missing: list, late: list}

json:
  plan: &plan {residuals: *residuals}
  simulate: *plan
  simulate_fleet: {<<: [*plan, *fleet_scores]}
  status: *status
  report: {<<: *fleet_scores, mission: integer, missions: integer, outcome: text, problems: list}

commands:
  simulate:
    --faults: {}
  gazebo:
    --platform: {choices: [diff_drive, holonomic, drone]}
  rviz:
    scenario: &needed {required: true}
    --fleet: {}
    -o: *needed
    --output: *needed
  discover:
    -o: {}
    --output: {}
    --timeout: {takes: 0.5, default: 5}
  report:
    bag: *needed
    --plot: {}
    --mission: {takes: 7}
    --fleet: {}
    --namespace: {default: ""}
    --json: {nargs: 0, default: false}
  send:
    --text: {default: ""}
    --width: &metres {takes: 0.5, default: 0}
  retire: &roster
    <<: &remote
      --namespace: {default: ""}
      --timeout: {takes: 0.5, default: 10}
    robots: {required: true, nargs: +}
  forget: *roster
  restore: *roster
  place:
    <<: *remote
    robot: *needed
    pose: {required: true, nargs: +, takes: 0.5}
  takeoff: &altitude {<<: *remote, --height: *metres}
  land: *altitude

# Words for `--faults` and the simulator's `faults`: each kind, and each way to name robots and times.
faults: ["dead:r0", "silent:r0@1", "frozen:r0@1-2", "held:r1@0.5-1.5", "deadband:r0,r1", "drift:*",
         "odometry_reset:r0@1", "swapped:r0,r1@1", "flipped:r0@1", "reversed_motors:r0@1",
         "swapped_motors:r0@1", "carried:r0:2.5:-1@6"]

examples:
  scenarios: [course, flight, problem1, problem2, warehouse, word, doors]
  fleets: [crazyswarm2, mavros, mocap, turtlebot3, turtlebot4, hundred]

files:
  scenario:
    map: string map_topic
    mission_risk: number
  map_topic:
    topic!: string
    file: string
    free_thresh: number
  fleet:
    tracked_bodies: tracked_body[200] string[200]
  settings: &settings
    <<: &source
      state: =odometry =pose =tf =pose_array =named_poses =rigid_bodies
      base_frame: string
      body: string integer:0..10000
    correction_topic: string
    when_idle: =zeros =silent
  robot: *settings
  tracked_body:
    <<: *source
    name!: string
    radius: number
    max_speed: number
    state_topic: string
    state_timeout: number
    origin: number[]
    frame_id: string

launch:
  simulation.launch.py: &common
    arguments:
      preview_goals: {default: "false", choices: &flag ["true", "false", "True", "False"]}
      record: {default: "false", choices: *flag}
      bag: {default: ""}
  gazebo.launch.py: *common
  fleet.launch.py: *common

executables: [planner, controller, simulator, watchdog, visualizer, mfsb, recorder]

parameters:
  planner:
    preview_goals: [false, true]
    min_arrived: [0.9, 0, 1]
    patience: [30.0, 1, 1000]
  simulator:
    faults: [""]
  recorder:
    bag: [""]
    fleet: [""]

# In /fleet, r4 has corrections, r5 is on tf, r6 is in a PoseArray, and `person` is a tracked body.
# With `or`, a subscriber must hear publishers of either quality.
graph:
  /swarm/planner:
    publishes:
      goal_outline: geometry_msgs/msg/PolygonStamped latched
    subscribes:
      clicked_point: geometry_msgs/msg/PointStamped
  /swarm/controller:
    publishes: &flown
      flown_plan: mfsb_ros/msg/Plan latched
  /swarm/visualizer:
    subscribes:
      planner_status: std_msgs/msg/String latched
      goal_outline: geometry_msgs/msg/PolygonStamped latched
  /fleet/controller:
    publishes: *flown
    subscribes:
      /r4/amcl_pose: geometry_msgs/msg/PoseWithCovarianceStamped latched or best_effort
      <<: &poses
        /tf: tf2_msgs/msg/TFMessage best_effort
        /tf_static: tf2_msgs/msg/TFMessage latched
        /r5/tf: tf2_msgs/msg/TFMessage best_effort
        /r5/tf_static: tf2_msgs/msg/TFMessage latched
        /poses: geometry_msgs/msg/PoseArray best_effort
        /person/pose: geometry_msgs/msg/PoseStamped best_effort
    services:
      controller/retire: mfsb_ros/srv/ManageRobots
      controller/forget: mfsb_ros/srv/ManageRobots
      controller/restore: mfsb_ros/srv/ManageRobots
      controller/place: mfsb_ros/srv/ManageRobots
      controller/takeoff: mfsb_ros/srv/Altitude
      controller/land: mfsb_ros/srv/Altitude
  /fleet/recorder:
    subscribes:
      <<: *poses
      /r4/amcl_pose: geometry_msgs/msg/PoseWithCovarianceStamped best_effort
      plan: mfsb_ros/msg/Plan latched
      status: mfsb_ros/msg/Status latched
      shares: mfsb_ros/msg/Share best_effort
      /r0/odom: nav_msgs/msg/Odometry best_effort
      /r0/cmd_vel: geometry_msgs/msg/TwistStamped

# For a service, of its request and its response.
interfaces:
  msg/Order.msg:
    - float64 stamp, string author, string phase, string reason, string plan, float64 began,
      float64 elapsed, uint32 legs, int32[] bridges, float64 halted, float64 released,
      float64 rostered, string[] retired, string[] forgotten
  msg/Plan.msg:
    - std_msgs/Header header, string id, string replaces, float64 horizon, float64 cost_bound,
      uint8[] data, float64 handover
  msg/Share.msg:
    - std_msgs/Header header, string controller, string[] names, float64[] rows, bool[] healthy,
      float64[] total, Order order, float64[] doubts, bool leaving, uint64 instance,
      string[] body_names, float64[] bodies
  msg/Status.msg:
    - std_msgs/Header header, string controller, string phase, string reason, string plan,
      string loaded, float64 elapsed, float64 horizon, uint32 robots, uint32 healthy,
      float64 arrived, float64 strayed, string replan, float64 decided, string[] problems,
      float64 remaining, bool on_time, string[] missing, string[] late
  srv/Altitude.srv:
    - float64 height
    - bool success, string message
  srv/ManageRobots.srv:
    - string robots, float64[] pose
    - bool success, string message
  action/SendSwarm.action:
    - string mission, string folder, float64[] position, float64 spread, float64 horizon,
      string text, float64 width

constants:
  msg/Order.msg: {IDLE: idle, RUNNING: running, PAUSED: paused, STOPPED: stopped}
  msg/Status.msg:
    WAITING: waiting
    READY: ready
    RUNNING: running
    PAUSED: paused
    ARRIVED: arrived
    STOPPED: stopped
    EMERGENCY: emergency
  action/SendSwarm.action: {PLANNING: planning}

# What test/data/plan_v2_two_legs.npz holds. The path is the swarm's mean position, by the time.
stored_plan:
  horizon: 18.5
  cost_bound: 2.70504
  route_shares: {way 1: 0.8, way 2: 0.2}
  path:
    0: [-1.9963, 0.0006]
    4: [-0.3576, -0.1553]
    8: [1.7827, -0.2599]
    12: [1.6507, -0.0405]
    16: [-0.1216, 0.7559]
    18.5: [-1.0, 1.2]
