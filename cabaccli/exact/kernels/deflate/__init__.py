"""Deflate (RFC 1951), read into tokens and written from predictions of them."""
