"""A primal-dual interior-point method for bridges with walls, linear in the number of steps."""
