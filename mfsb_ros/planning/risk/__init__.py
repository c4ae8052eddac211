"""The risk of a whole plan: how it is shared out, and bounded over a mission."""
