"""From obstacles to routes: paths on the floor graph, corridors along them, and their risk."""
