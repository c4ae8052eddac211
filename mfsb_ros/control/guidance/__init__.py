"""From a plan to the velocity that each robot should have."""
