# The latest decision about the mission. Times are seconds on the controllers' clock.
string IDLE="idle"  # nothing has been started yet
string RUNNING="running"
string PAUSED="paused"
string STOPPED="stopped"
uint8 NO_LANDING=0
uint8 LANDING_WAITS=1  # for the drones to come to rest, or to be flown apart
uint8 LANDING_BEGUN=2  # the drones have been told to land

float64 stamp    # the greatest holds
string author
string phase     # one of the constants above
string reason
string plan
float64 began    # when the plan's time was zero, while running
float64 elapsed  # the seconds flown, while not
uint32 legs
int32[] bridges  # each robot's, leg after leg; -1 for one that was absent. Robots trade them
float64 halted   # the emergency stop is latched while this is after `released`
float64 released
float64 rostered    # the stamp of the next two; the greatest holds
string[] retired    # robots that a person has taken out of service
string[] forgotten  # those of them that are off the floor, and so are not avoided
uint8 landing       # whether the mission was stopped to land; one of the constants above
