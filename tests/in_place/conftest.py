from command_line import cabac  # noqa: F401
