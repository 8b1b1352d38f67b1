"""What each command does to one file. Jobs run in any process, and never print."""
