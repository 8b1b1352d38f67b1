"""The engine of the `learned` scheme: small integer networks in front of a binary arithmetic coder."""
