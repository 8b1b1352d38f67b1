"""Codecs that other libraries find by entry point. Nothing else imports them."""
