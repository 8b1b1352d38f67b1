"""What the two coders that work on many values at once share: network layers, and rANS."""
