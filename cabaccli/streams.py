"""What passes between the codec and the container."""

from dataclasses import dataclass, field


@dataclass
class Streams:
    """What a pipeline stores."""

    parameters: bytes = b""
    codebooks: list[bytes] = field(default_factory=list)
    segments: list[bytes] = field(default_factory=list)
