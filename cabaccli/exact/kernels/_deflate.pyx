# The door to deflate/. Each function takes a stream's plain bytes from `start`, after those of its history.

from cpython.exc cimport PyErr_CheckSignals
from libc.limits cimport INT_MAX
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from cabaccli.codec.core._checks cimport require, structs
from cabaccli.codec.engines.learned._engine cimport Coder
from cabaccli.codec.engines.learned.rangecoder cimport bits_written
from cabaccli.exact.kernels.bits cimport BitReader, BitWriter, bits_to_boundary, put_lsb
from cabaccli.exact.kernels.deflate.blocks cimport Model, code_block, code_tokens
from cabaccli.exact.kernels.deflate.matcher cimport (
    BACKWARD, LAZY, MAX_CHAIN, MAX_HASH_BITS, WEIGHED, Settings, start_matcher,
)
from cabaccli.exact.kernels.deflate.reading cimport Inflater, read_block
from cabaccli.exact.kernels.deflate.syntax cimport MAX_MATCH, MIN_MATCH, STORED, WINDOW, Block, Token
from cabaccli.exact.kernels.deflate.tokens cimport TRUSTED
from cabaccli.exact.kernels.deflate.writing cimport write_block


cdef enum:
    MAX_PLAIN_BYTES = 1 << 30
    TRIAL_STEP = 256  # tokens between looks at a trial's cost
    SIGNAL_STEP = 1 << 18  # plain bytes between looks for a signal


globals().update(
    BACKWARD=BACKWARD, LAZY=LAZY, MAX_MATCH=MAX_MATCH, MIN_MATCH=MIN_MATCH, MODEL_BYTES=sizeof(Model),
    TOKEN_BYTES=sizeof(Token), WEIGHED=WEIGHED, WINDOW=WINDOW,
)


cdef int start_inflater(Inflater* inflater, const uint8_t[::1] stream, int64_t first_bit, Py_ssize_t start,
                        Py_ssize_t stop) except -1:
    require(len(stream) > 0 and first_bit >= 0 and 0 <= start < stop <= MAX_PLAIN_BYTES,
            "a stream with bytes")
    inflater.reader = BitReader(&stream[0], len(stream), first_bit)
    inflater.plain, inflater.tokens = NULL, NULL
    inflater.position, inflater.stop, inflater.max_tokens = start, stop, INT_MAX
    return 0


def inflate(const uint8_t[::1] stream, int64_t first_bit, uint8_t[::1] plain, Py_ssize_t start,
            Py_ssize_t enough):
    """Reads whole blocks, until the last or until `plain` is filled up to `enough`. Returns the bit and the
    plain byte after the last block that was sound and had bytes, and the tokens in the first such block."""
    cdef Inflater inflater
    cdef Block block
    cdef int64_t end_bit = first_bit
    cdef int end = start, first_tokens = 0
    start_inflater(&inflater, stream, first_bit, start, len(plain))
    inflater.plain = &plain[0]
    with nogil:
        while end < enough and read_block(&inflater, &block):
            if inflater.position > end:
                end_bit, end = inflater.reader.position, inflater.position
                first_tokens = first_tokens or block.tokens
            if block.final:
                break
    return end_bit, end, first_tokens


cdef int heed_signals(Py_ssize_t position, Py_ssize_t* heeded_at) except -1 nogil:
    """With long chains, matching a stream takes many seconds."""
    if position - heeded_at[0] >= SIGNAL_STEP:
        heeded_at[0] = position
        with gil:
            PyErr_CheckSignals()
    return 0


cdef bint are_sound(const Settings* settings) noexcept:
    return (
        LAZY <= settings.deferral <= BACKWARD and 8 <= settings.hash_bits <= MAX_HASH_BITS
        and 0 <= settings.first <= 1 and 0 <= settings.entered_tail <= 1 and 1 <= settings.reach <= WINDOW
        and 0 <= settings.chain <= MAX_CHAIN and MIN_MATCH <= settings.nice <= MAX_MATCH
        and settings.shortest >= MIN_MATCH and settings.longest_entered >= 1
    )


cdef class Corrections(Coder):
    """Decodes `payload`, or encodes if that is None. Serves one call."""

    cdef Model* model
    cdef Token* tokens
    cdef const uint8_t* plain

    def __init__(self, bytes payload, Settings settings, const uint8_t[::1] plain, Py_ssize_t start, model,
                 tokens):
        """`model` is a zeroed struct, and `tokens` has room for one a byte."""
        Coder.__init__(self, payload)
        require(0 <= start < len(plain) <= MAX_PLAIN_BYTES, "plain bytes")
        require(are_sound(&settings), "other settings")
        self.keep((plain, model, tokens))
        self.plain = &plain[0]
        self.tokens = <Token*>structs(tokens, sizeof(Token), len(plain) - start)
        self.model = <Model*>structs(model, sizeof(Model), 1)
        self.model.position, self.model.stop, self.model.tokens.streak = start, len(plain), TRUSTED
        start_matcher(&self.model.tokens.matcher, settings, self.plain, len(plain))

    cdef int open_stream(self, Inflater* inflater, const uint8_t[::1] stream, int64_t first_bit) except -1:
        require(self.coder.encoding and self.model != NULL, "to be encoding")
        start_inflater(inflater, stream, first_bit, self.model.position, self.model.stop)
        inflater.tokens = self.tokens
        return 0

    def learn(self, const uint8_t[::1] stream, int64_t first_bit):
        """Codes the stream, which must inflate to the plain bytes. Returns whether it could."""
        cdef Inflater inflater
        cdef Block block
        cdef bint sound = True
        cdef Py_ssize_t heeded_at = 0
        memset(&block, 0, sizeof(block))
        self.open_stream(&inflater, stream, first_bit)
        with nogil:
            while sound and inflater.position < inflater.stop:
                heed_signals(inflater.position, &heeded_at)
                sound = read_block(&inflater, &block) and code_block(
                    &self.coder, self.model, &block, self.tokens, inflater.position == inflater.stop
                )
        return sound

    def trial(self, const uint8_t[::1] stream, int64_t first_bit, int count, double max_bits):
        """The bits and the misses of the stream's first `count` tokens. Gives up past `max_bits`."""
        cdef Inflater inflater
        cdef Block block
        cdef int done
        self.open_stream(&inflater, stream, first_bit)
        inflater.max_tokens = count
        with nogil:
            while inflater.max_tokens > 0 and inflater.position < inflater.stop:
                if bits_written(&self.coder) > max_bits or not read_block(&inflater, &block):
                    break
                done = 0
                while block.kind != STORED and done < block.tokens and bits_written(&self.coder) <= max_bits:
                    code_tokens(&self.coder, self.model, self.tokens + done,
                                min(block.tokens - done, <int>TRIAL_STEP))
                    done += TRIAL_STEP
                self.model.position = inflater.position
                if block.kind != STORED:
                    inflater.max_tokens -= block.tokens
        return bits_written(&self.coder), self.model.tokens.misses

    def restore(self, int lead, int lead_bits, uint8_t[::1] out):
        """Writes `lead`, then the stream, as far as they fit. Returns their length, or 0 on a bad payload."""
        cdef BitWriter writer
        cdef Block block
        cdef const uint8_t* plain
        cdef bint sound = True
        cdef Py_ssize_t heeded_at = 0
        require(not self.coder.encoding and self.model != NULL and len(out) > 0, "to be decoding")
        require(0 <= lead_bits <= 16 and 0 <= lead < 1 << lead_bits, "a lead of up to 16 bits")
        memset(&block, 0, sizeof(block))
        writer = BitWriter(&out[0], len(out), 0, 0, 0)
        with nogil:
            put_lsb(&writer, lead, lead_bits)
            while sound and self.model.position < self.model.stop:
                heed_signals(self.model.position, &heeded_at)
                plain = self.plain + self.model.position
                sound = (
                    code_block(&self.coder, self.model, &block, self.tokens, False)
                    and write_block(&writer, &block, self.tokens, plain)
                    and writer.position <= writer.size and not self.coder.failed
                )
            put_lsb(&writer, 0, bits_to_boundary(&writer))
        return writer.position if sound else 0
