"""What rviz shows, as plain data."""
