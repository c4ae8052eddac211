"""What every node runs on: its parameters, its loop and its subscriptions."""
