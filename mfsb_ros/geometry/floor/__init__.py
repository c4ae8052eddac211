"""Where robots can go and stand: the floor graph, and the paths and distances on it."""
