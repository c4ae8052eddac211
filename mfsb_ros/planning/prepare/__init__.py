"""Complete and repair a scenario before it is solved."""
