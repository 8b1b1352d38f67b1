"""The lossy transforms, and the networks that correct their pictures."""
