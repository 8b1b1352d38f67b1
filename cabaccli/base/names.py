"""What a compressed file's name says of its original's."""

SUFFIX = ".cabac"
# Precedes the suffix of a picture that only approximates its original.
APPROXIMATION = ".decoded"


def is_compressed(name: str) -> bool:
    return name.lower().endswith(SUFFIX)


def original_name(name: str) -> str:
    return name[: -len(SUFFIX)] if is_compressed(name) else name
