"""The fault detector: a pose is believed only while it agrees with the commands."""
