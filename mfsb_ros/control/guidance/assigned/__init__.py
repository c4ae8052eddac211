"""The assigned policy: each robot follows a track to a slot of its own."""
