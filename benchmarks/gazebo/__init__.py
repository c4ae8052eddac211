"""Closed loops in Gazebo, which the tests and the benchmarks share."""
