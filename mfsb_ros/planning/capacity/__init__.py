"""What bodies add to a plan: slots, the rate of each passage, and tubes with room."""
