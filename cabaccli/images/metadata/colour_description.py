"""The H.273 primaries and transfer function in an AV1 or HEVC header. No image library reports them."""

UNSPECIFIED = (2, 2)
_AV1_SEQUENCE_HEADER, _HEVC_SPS = 1, 33
_MAX_HEADER_BYTES = 4096


class _Bits:
    def __init__(self, data: bytes) -> None:
        data = data[:_MAX_HEADER_BYTES]
        self._value, self._left = int.from_bytes(data), 8 * len(data)

    def read(self, count: int = 1) -> int:
        self._left -= count
        if self._left < 0:
            raise EOFError
        return self._value >> self._left & (1 << count) - 1

    def exp_golomb(self) -> int:
        zeros = 0
        while not self.read():
            zeros += 1
        return (1 << zeros) - 1 + self.read(zeros)

    def skip_exp_golomb(self, count: int) -> None:
        for _ in range(count):
            self.exp_golomb()


def of_av1(stream: bytes) -> tuple[int, int]:
    """From a series of OBUs (AV1 section 5.3)."""
    bits = _Bits(stream)
    try:
        while True:
            _, kind, has_extension, has_size, _ = (bits.read(count) for count in (1, 4, 1, 1, 1))
            bits.read(8 * has_extension)
            size, shift, continues = 0, 0, has_size
            while continues:
                continues = bits.read()
                size, shift = size | bits.read(7) << shift, shift + 7
            if kind == _AV1_SEQUENCE_HEADER:
                return _av1_sequence_header(bits)
            bits.read(8 * size)
    except EOFError:
        return UNSPECIFIED


def _av1_sequence_header(bits: _Bits) -> tuple[int, int]:
    """AV1 section 5.5."""
    profile, _, is_reduced = bits.read(3), bits.read(), bits.read()
    if is_reduced:
        bits.read(5)  # level
    else:
        _skip_av1_operating_points(bits)
    bits.read(bits.read(4) + bits.read(4) + 2)  # largest width and height
    if not is_reduced and bits.read():
        bits.read(7)  # lengths of frame numbers
    bits.read(3)  # superblock size and intra tools
    if not is_reduced:
        bits.read(4)  # inter tools
        has_order_hint = bits.read()
        bits.read(2 * has_order_hint)
        if (bits.read() or bits.read()) and not bits.read():  # screen content tools, and integer vectors
            bits.read()
        bits.read(3 * has_order_hint)
    bits.read(3)  # loop filters
    if bits.read() and profile == 2:  # depth
        bits.read()
    bits.read(profile != 1)  # monochrome
    return (bits.read(8), bits.read(8)) if bits.read() else UNSPECIFIED


def _skip_av1_operating_points(bits: _Bits) -> None:
    delay_bits = 0
    if bits.read():  # timing
        bits.read(64)
        bits.skip_exp_golomb(bits.read())
        if bits.read():  # decoder model
            delay_bits = bits.read(5) + 1
            bits.read(42)
    has_display_delay = bits.read()
    for _ in range(bits.read(5) + 1):
        bits.read(12)
        bits.read(bits.read(5) > 7)  # level, and tier
        if delay_bits and bits.read():
            bits.read(2 * delay_bits + 1)
        if has_display_delay and bits.read():
            bits.read(4)


def of_hevc(configuration: bytes) -> tuple[int, int]:
    """From the content of an hvcC box (ISO/IEC 14496-15 section 8.3.3)."""
    bits = _Bits(configuration[22:])
    try:
        for _ in range(bits.read(8)):
            kind = bits.read(8) & 0x3F
            for _ in range(bits.read(16)):
                size = bits.read(16)
                unit = bits.read(8 * size).to_bytes(size)
                if kind == _HEVC_SPS:
                    return _hevc_parameter_set(_Bits(unit[2:].replace(b"\0\0\3", b"\0\0")))
    except EOFError:
        pass
    return UNSPECIFIED


def _hevc_parameter_set(bits: _Bits) -> tuple[int, int]:
    """H.265 sections 7.3.2.2 and E.2.1."""
    _, sub_layers, _, _ = (bits.read(count) for count in (4, 3, 1, 96))
    sizes = [88 * bits.read() + 8 * bits.read() for _ in range(sub_layers)]  # their profiles and levels
    bits.read(sum(sizes) + (2 * (8 - sub_layers) if sub_layers else 0))
    bits.exp_golomb()
    bits.read(bits.exp_golomb() == 3)  # chroma format
    bits.skip_exp_golomb(2)  # size
    bits.skip_exp_golomb(4 * bits.read() + 2)  # conformance window, and depths
    order_bits = bits.exp_golomb() + 4
    bits.skip_exp_golomb(3 * (1 + sub_layers * bits.read()) + 6)  # buffering, and block sizes
    if bits.read() and bits.read():
        _skip_hevc_scaling_lists(bits)
    bits.read(2)
    if bits.read():  # PCM
        bits.read(8)
        bits.skip_exp_golomb(2)
        bits.read()
    _skip_hevc_reference_sets(bits)
    if bits.read():  # long-term references
        bits.read(bits.exp_golomb() * (order_bits + 1))
    bits.read(2)
    if not bits.read():  # video usability information
        return UNSPECIFIED
    if bits.read() and bits.read(8) == 255:  # aspect ratio
        bits.read(32)
    bits.read(bits.read())  # overscan
    has_description = bits.read() and bits.read(5) & 1
    return (bits.read(8), bits.read(8)) if has_description else UNSPECIFIED


def _skip_hevc_scaling_lists(bits: _Bits) -> None:
    for size, lists in enumerate((6, 6, 6, 2)):
        for _ in range(lists):
            bits.skip_exp_golomb(min(64, 16 << 2 * size) + (size > 1) if bits.read() else 1)


def _skip_hevc_reference_sets(bits: _Bits) -> None:
    pictures = 0
    for index in range(bits.exp_golomb()):
        if index and bits.read():  # predicted from the set before
            bits.read()
            bits.exp_golomb()
            pictures = sum(bits.read() or bits.read() for _ in range(pictures + 1))
        else:
            pictures = bits.exp_golomb() + bits.exp_golomb()
            for _ in range(pictures):
                bits.exp_golomb()
                bits.read()
