"""How near the obstacles are: clearance, separating planes, and overlap with a Gaussian."""
