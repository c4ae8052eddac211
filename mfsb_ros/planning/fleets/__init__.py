"""What planning needs for robots with bodies: places, traffic and a forecast."""
