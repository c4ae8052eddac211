"""What runs when: phases, goals, replanning, other controllers and the command timeout."""
