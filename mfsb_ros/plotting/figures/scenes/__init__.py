"""The world as one panel shows it, from above or in perspective. It knows nothing of plans."""
