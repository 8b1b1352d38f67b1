"""The fields of `cabac info`."""

from dataclasses import asdict, dataclass, field
from typing import Any

from cabaccli.container.headers import Head
from cabaccli.container.keys import stored_digest


@dataclass
class Description:
    """What a kind of file does not have is null or 0. `more` has the fields of that kind alone."""

    scheme: str = "learned"
    transform: str | None = None
    q: float | None = None
    width: int = 0
    height: int = 0
    channels: int = 0
    bit_depth: int = 0
    colour: str | None = None
    alpha: bool = False
    original_bytes: int | None = None
    # What `bpp` counts by.
    pixels: int = 0
    codebooks: list[bytes] = field(default_factory=list)
    segment_bytes: list[int] = field(default_factory=list)
    more: dict[str, Any] = field(default_factory=dict)

    def fields(self, head: Head, file_bytes: int, with_codebooks: bool = False) -> dict[str, Any]:
        content = asdict(self)
        for name in ("pixels", "codebooks", "segment_bytes", "more"):
            del content[name]
        sizes = {
            "codebook_bytes": sum(map(len, self.codebooks)),
            "metadata_bytes": head.metadata_bytes,
            "payload_bytes": sum(self.segment_bytes),
        }
        return {
            "format_version": head.version,
            "mode": head.header.mode,
            **content,
            "file_bytes": file_bytes,
            "bpp": 8 * file_bytes / self.pixels if self.pixels else None,
            "header_bytes": file_bytes - sum(sizes.values()),
            **sizes,
            "segments": len(self.segment_bytes),
            "metadata": {key: len(value) for key, value in head.metadata.items()},
            **self.more,
            **({"sha256": digest.hex()} if (digest := stored_digest(head.metadata)) else {}),
            **({"link": True} if head.is_link else {}),
            **({"codebooks": list(map(self._codebook, self.codebooks))} if with_codebooks else {}),
        }

    def _codebook(self, codebook: bytes) -> dict[str, Any]:
        from cabaccli.codec.schemes import TABLE_SCHEMES, scheme_named

        content = scheme_named(self.scheme).describe(codebook) if self.scheme in TABLE_SCHEMES else {}
        return {"bytes": len(codebook), **content}
