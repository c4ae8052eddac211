"""Take-off and landing."""
