"""One finder for each file format. Every module here is loaded, so each imports its library late."""
