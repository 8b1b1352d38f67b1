"""Codes arrays as bytes and back. Nothing here opens a user's file or prints."""
