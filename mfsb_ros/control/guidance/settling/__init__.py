"""How robots that have come to a target cover it evenly."""
