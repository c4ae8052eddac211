"""Pictures in files, and the markers for rviz."""
