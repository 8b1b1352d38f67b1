"""Codes many values at once, with 16-bit networks and rANS. The swath and wavefront coders use it."""
