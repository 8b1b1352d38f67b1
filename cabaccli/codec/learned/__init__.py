"""The `learned` scheme: small integer networks in front of a binary arithmetic coder."""
