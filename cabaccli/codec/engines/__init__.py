"""The entropy coders that the pipelines are built on."""
