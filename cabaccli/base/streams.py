"""What passes between the codec and the container."""

from dataclasses import dataclass, field


@dataclass
class Streams:
    """What a pipeline stores."""

    parameters: bytes = b""
    codebooks: list[bytes] = field(default_factory=list)
    segments: list[bytes] = field(default_factory=list)
    # The first version of the format that has these streams. Only a writer looks at it.
    version: int = field(default=1, compare=False)

    def size(self) -> int:
        """With about what their lengths take."""
        parts = [self.parameters, *self.codebooks, *self.segments]
        return sum(len(part) + max(len(part).bit_length() + 6, 7) // 7 for part in parts)
