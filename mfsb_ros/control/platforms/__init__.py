"""What particular kinds of robots need beside their velocity."""
