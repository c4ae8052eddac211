# How things stand, as one controller sees it.
string WAITING="waiting"      # something is missing; `reason` says what
string READY="ready"          # a start would be obeyed, unless `reason` says why not
string RUNNING="running"
string PAUSED="paused"
string ARRIVED="arrived"
string STOPPED="stopped"
string EMERGENCY="emergency"  # stopped, until `release`

std_msgs/Header header
string controller  # the node's full name; its services are under it
string phase       # one of the constants above
string reason      # why it waits or has stopped
string plan        # the id of the plan that is or was flown
string loaded      # the id of the plan that the next start will fly
float64 elapsed    # the time in the plan, in seconds
float64 horizon
uint32 robots
uint32 healthy
float64 arrived    # the share of healthy robots at the target
float64 strayed    # the share far from where the plan has them
string replan      # why a new plan is wanted, or empty
float64 decided    # grows with each start, pause, stop, change of plan or trade of places
string[] problems  # "name: what is wrong", for robots, topics and other controllers
float64 remaining  # the way left, in spacings of bodies; for ideal agents, the percentage not arrived
bool on_time       # whether all keep up with the plan, and its time is not up
string[] missing   # the robots that are not healthy
string[] late      # the healthy ones that do not stand in the target, unless `on_time`
string[] out_of_service  # those of `missing` that only a person can bring back
uint32 resets      # how often the simulator has been reset since this controller began
uint8 landing      # as in Order.msg
