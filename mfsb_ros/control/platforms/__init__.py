"""From a safe velocity to the command that each kind of robot takes."""
