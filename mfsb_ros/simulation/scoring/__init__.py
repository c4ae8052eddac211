"""How a simulated or recorded flight is judged."""
