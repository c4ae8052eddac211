"""What is learnt of the robots from their poses, beyond where they are."""
