"""What both the container and the coders use."""
