"""When an ideal agent has arrived, and when it has strayed."""

ARRIVED = 4.0  # standard deviations from a target component; 99.97% of one in the plane
STRAYED = 5.0
