"""What bodies add to a plan: places, the rate of each passage, and tubes with room."""
