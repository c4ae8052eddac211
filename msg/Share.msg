# What one controller tells the others, the planner and the visualizer at each tick.
std_msgs/Header header
string controller
string[] names   # of its robots
# Ten numbers a robot, in the fleet's frame: position, velocity, the way that it will still go on
# the commands already sent, and yaw. NaN for a robot never seen.
float64[] rows
bool[] healthy
float64[] total  # the sum of its healthy robots' states: its part of the mean field
Order order
# Four numbers a robot: the metres by which it may be elsewhere, and the position that it claims
# while that is in doubt, else NaN. It may be empty.
float64[] doubts
bool leaving     # the controller is shutting down, so its silence will be no split of the network
uint64 instance  # drawn at its start, which tells two controllers of one name apart
# The tracked bodies that it avoids, with seven numbers each: position, velocity and radius.
string[] body_names
float64[] bodies
# Under the weighted policy; else all three are empty.
float64[] masses  # the sum of its robots' weights on each bridge of the leg
int32[] cells     # the cell of the target that each robot has joined, or -1
float64[] ways    # the metres that each has yet to go; 0 once it has settled
