"""The controller without ROS: ``tick(now, readings)`` turns poses into commands."""
