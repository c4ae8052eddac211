"""Where the robots are, and what is learnt of how they respond."""
