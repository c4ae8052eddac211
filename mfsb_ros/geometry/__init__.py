"""Free space: faces of obstacles, overlaps, shapes and their fitting."""
