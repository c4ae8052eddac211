# What release 1.1.0 promises beyond release_fleets.yaml and release_1_0_0.yaml, whose comments
# explain the forms. Never change or remove a line: programs rely on each.
# A list or a text that was promised before is given whole, and begins as it did.

library:
  attributes:
    mfsb_ros: {__version__: text}
    controller: {status: any}
    fleet_flight: {leg_ends: list}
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
      remaining: number
      on_time: flag
      missing: list
      late: list
      out_of_service: list
      problems: list
      controller: text
      resets: integer
      landing: integer

client:
  arguments:
    takeoff: self, height=0.0, *, robots="", force=False
    land: self, height=0.0, *, robots="", force=False
  status: *status

json:
  status: *status

extras: [pcd, video]

commands:
  simulate:
    --export: {}
  gazebo:
    --weightless: &switch {nargs: 0, default: false}
    --wind: {nargs: 2, takes: 0.5, default: [0, 0]}
  takeoff: &altitude
    robots: {nargs: "*", default: []}
    --force: *switch
  land: *altitude

# The endings that `--plot` takes.
pictures: [png, svg, gif, pdf, mp4]

# What `--export` writes of two ideal agents.
exports:
  csv:
    header: time,name,x,y,z
    names: [agent0, agent1]
  zip:
    header: Time [msec],x [m],y [m],z [m],Red,Green,Blue
    names: [agent0.csv, agent1.csv]
    times: [0, 100, 200]

faults: ["dead:r0", "silent:r0@1", "frozen:r0@1-2", "held:r1@0.5-1.5", "deadband:r0,r1", "drift:*",
         "odometry_reset:r0@1", "swapped:r0,r1@1", "flipped:r0@1", "reversed_motors:r0@1",
         "swapped_motors:r0@1", "carried:r0:2.5:-1@6",
         "late:r0", "weak:r0@1", "askew:r1", "wild:*@1-2", "wind:*"]

examples:
  scenarios: [course, flight, problem1, problem2, warehouse, word, doors, gates, show]
  fleets: [crazyswarm2, mavros, mocap, turtlebot3, turtlebot4, hundred, crowd, drones]

files:
  scenario:
    heading: &heading number =inward =outward
  leg:
    heading: *heading
    hold: number
  component:
    mesh: string
    plane: =xy =xz =yz
    invert: boolean
    font: string
  fleet:
    robots!: robot[5000] string[5000] integer:1..5000 robot[10000] string[10000] integer:1..10000
  settings: &settings
    command: =twist =twist_stamped =accel =accel_stamped =crazyswarm_velocity =array
    body: &body string integer:0..10000 integer:0..20000
    wheel_separation: number
    max_climb_speed: number
    max_descent_speed: number
    downwash: number
    enable_topic: string
  robot: *settings
  tracked_body:
    body: *body

# The files that each key of a shape reads. `width` and `center` scale and move them all.
endings:
  image: [svg, png, jpg, jpeg, webp, gif, tiff, bmp, pgm]
  mesh: [obj, stl, ply, "off", glb, gltf]
  points: [csv, pcd, ply, xyz, xyzn, xyzrgb, pts, asc]

launch:
  gazebo.launch.py:
    arguments:
      weightless: {default: "false", choices: ["true", "false", "True", "False"]}
      wind: {default: ""}

# In /fleet, r7 has `command: array`. In /drones, d0 has an `enable_topic`.
graph:
  /swarm/planner:
    publishes: &ceiling
      ceiling: std_msgs/msg/Float64 latched
  /fleet/controller:
    publishes: &array
      /fleet_commands: mfsb_ros/msg/AgentArray
  /fleet/watchdog:
    publishes: *array
    subscribes: *array
  /fleet/recorder:
    subscribes: *array
  /drones/controller:
    publishes:
      /d0/enable: std_msgs/msg/Bool
    subscribes: *ceiling

interfaces:
  msg/Order.msg:
    - float64 stamp, string author, string phase, string reason, string plan, float64 began,
      float64 elapsed, uint32 legs, int32[] bridges, float64 halted, float64 released,
      float64 rostered, string[] retired, string[] forgotten, uint8 landing
  msg/Share.msg:
    - std_msgs/Header header, string controller, string[] names, float64[] rows, bool[] healthy,
      float64[] total, Order order, float64[] doubts, bool leaving, uint64 instance,
      string[] body_names, float64[] bodies, float64[] masses, int32[] cells, float64[] ways
  msg/Status.msg:
    - std_msgs/Header header, string controller, string phase, string reason, string plan,
      string loaded, float64 elapsed, float64 horizon, uint32 robots, uint32 healthy,
      float64 arrived, float64 strayed, string replan, float64 decided, string[] problems,
      float64 remaining, bool on_time, string[] missing, string[] late, string[] out_of_service,
      uint32 resets, uint8 landing
  srv/Altitude.srv:
    - float64 height, string robots, bool force
    - bool success, string message, bool pending, string[] peers

# What the plan files of test/data hold, in the formats 1 to 4.
stored_plans:
  plan_v1.npz: {horizon: 15, cost_bound: 0.7603394}
  plan_v2.npz: {horizon: 10.6, cost_bound: 1.066327}
  plan_v3.npz: {horizon: 11.2169, cost_bound: 0.7198243}
  plan_v4.npz: {horizon: 4.024128, cost_bound: 2.75732}
