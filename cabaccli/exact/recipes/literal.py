"""A source of bytes that have no model. They lie in the plan, so the general-purpose compressor gets them."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Literal:
    name: ClassVar[str] = "bytes"

    data: bytes = b""

    @property
    def size(self) -> int:
        return len(self.data)
