"""The solvers of a bridge. They know a problem and its constraints, and no more."""
