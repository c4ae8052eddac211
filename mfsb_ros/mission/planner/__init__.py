"""The planner without ROS: goals, jobs, hand-over and replanning."""
