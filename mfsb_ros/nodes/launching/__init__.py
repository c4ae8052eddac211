"""What the launch files share: their actions, their rules, and a supervisor for Gazebo."""
