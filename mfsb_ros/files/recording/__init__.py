"""What is kept of a flight: bags and exported paths."""
