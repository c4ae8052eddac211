# A plan. The stamp is that of the states it starts from, or zero.
std_msgs/Header header
string id
string replaces     # the id of a plan in flight that this one takes over from, or empty
float64 horizon     # seconds
float64 cost_bound
uint8[] data        # the contents of a plan file
float64 handover    # the time in the replaced plan at which this one takes over; 0 is at once
