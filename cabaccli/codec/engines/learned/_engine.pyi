BINS: int
BLOCK_ELEMENTS: dict[str, int]
CERTAIN: int
EXAMPLE_BYTES: int
GROUP: int
HEAD_BIASES: int
MAX_ACTIVATION: int
MAX_FEATURES: int
MAX_LEVEL: int
MAX_LOGIT: int

class Coder:
    def __init__(self, payload: bytes | None) -> None: ...
    def payload(self) -> bytes: ...
    def ended_with_payload(self) -> bool: ...

class SpectrumCoder(Coder): ...
