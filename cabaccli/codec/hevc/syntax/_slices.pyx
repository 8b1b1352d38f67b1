# Reads the data of a picture's slice segments onto a tape, and writes it from one (H.265 7.3.8.1 and 9.3.1).

from libc.stdint cimport int16_t, uint8_t, uint16_t
from libc.string cimport memset

from cabaccli.codec.core._checks cimport uint8s
from cabaccli.codec.engines.mcoder._mcoder cimport (
    Decoder, Encoder, charge, exhausted, finish_encoder, start_decoder, start_encoder, start_meter,
)
from cabaccli.codec.hevc.syntax cimport residual_coding
from cabaccli.codec.hevc.syntax.bins cimport code_going_on
from cabaccli.codec.hevc.syntax.coder cimport Coder, Element, Picture, Site, Tape, TransformBlock
from cabaccli.codec.hevc.syntax.contexts cimport Contexts, start_contexts
from cabaccli.codec.hevc.syntax.elements cimport code_element
from cabaccli.codec.hevc.syntax.residual_coding cimport END_OF_SUBSTREAM, Residual, code_residual
from cabaccli.codec.hevc.syntax.scans cimport fill_scans
from cabaccli.codec.hevc.syntax.state cimport Ctb, Walk
from cabaccli.codec.hevc.syntax.tape cimport next_levels, open_tape, put_element, take_element
from cabaccli.codec.hevc.syntax.walk cimport open_walk, walk_ctb

# In the order of `Element`, and then of residual_coding.pxd.
ACCOUNTS = tuple("""
    sao_merge_left_flag sao_merge_up_flag sao_type_idx sao_offset_abs sao_offset_sign sao_band_position
    sao_eo_class split_cu_flag cu_transquant_bypass_flag part_mode pcm_flag prev_intra_luma_pred_flag mpm_idx
    rem_intra_luma_pred_mode intra_chroma_pred_mode split_transform_flag cbf_cb cbf_cr cbf_luma
    cu_qp_delta_abs cu_qp_delta_sign_flag cu_chroma_qp_offset_flag cu_chroma_qp_offset_idx transform_skip_flag
    last_sig_coeff coded_sub_block_flag sig_coeff_flag coeff_abs_level_greater1_flag
    coeff_abs_level_greater2_flag coeff_sign_flag coeff_abs_level_remaining end_of_slice_segment_flag
""".split())
cdef Ctb any_ctb
CTB_FIELDS = tuple(<object>any_ctb)


cdef struct MeteredBlock:
    float bits
    uint16_t x, y
    uint8_t component, log2_size, scan_idx, qp, has_levels


cdef struct Slices:
    Coder coder
    Walk walk
    Tape tape
    Residual state
    Contexts saved
    Decoder decoder
    Encoder encoder
    MeteredBlock* next_block
    double charged  # up to the last block


cdef open_slices(Slices* slices, Coder coder, outline, tape):
    memset(slices, 0, sizeof(Slices))
    slices.coder = coder
    fill_scans(&slices.state.scans)
    open_tape(&slices.tape, tape)
    return open_walk(&slices.walk, &slices.coder, outline)


cdef void code_ctb(Slices* slices, const Ctb* ctb) noexcept nogil:
    if ctb.loads_contexts:
        slices.state.contexts = slices.saved
    elif ctb.starts_afresh:
        start_contexts(&slices.state.contexts, ctb.slice_qp)
    walk_ctb(&slices.walk, ctb)
    if ctb.saves_contexts:
        slices.saved = slices.state.contexts


cdef int read_element(Coder* coder, const Picture* _picture, Element element,
                      const Site* site) noexcept nogil:
    cdef Slices* slices = <Slices*>coder
    cdef int value = code_element(&slices.decoder, &slices.state.contexts, element, site, 0)
    put_element(&slices.tape, coder, value)
    return value


cdef void read_block(Coder* coder, const Picture* _picture, const TransformBlock* block) noexcept nogil:
    cdef Slices* slices = <Slices*>coder
    cdef Decoder decoder = slices.decoder
    cdef int16_t* levels
    if block.has_levels:
        levels = next_levels(&slices.tape, coder, 1 << 2 * block.log2_size)
        coder.failed |= levels == NULL or not code_residual(&decoder, &slices.state, block, levels)
        slices.decoder = decoder


cdef bint read_ending(Decoder* decoder, const Ctb* ctb) noexcept nogil:
    """Returns whether it is as the headers say."""
    if exhausted(decoder) or code_going_on(decoder) == ctb.ends_segment:
        return False
    if not ctb.ends_substream:
        return True
    if not ctb.ends_segment and code_going_on(decoder):
        return False
    cdef Py_ssize_t used = decoder.position - (decoder.spare >> 3)
    if used > decoder.size:
        return False
    decoder[0] = start_decoder(decoder.data + used, decoder.size - used)
    return True


def read(outline, tape, bytes data):
    """Returns how many elements and levels it read, or nothing if the data is not that picture's."""
    cdef Slices slices
    cdef Py_ssize_t i
    kept = open_slices(&slices, Coder(read_element, read_block, False), outline, tape)
    slices.decoder = start_decoder(data, len(data))
    with nogil:
        for i in range(slices.walk.ctb_count):
            code_ctb(&slices, slices.walk.ctbs + i)
            slices.coder.failed |= not read_ending(&slices.decoder, slices.walk.ctbs + i)
            if slices.coder.failed:
                break
    del kept
    return () if slices.coder.failed or slices.decoder.size else (slices.tape.element_count,
                                                                  slices.tape.level_count)


cdef int write_element(Coder* coder, const Picture* _picture, Element element,
                       const Site* site) noexcept nogil:
    cdef Slices* slices = <Slices*>coder
    cdef int value = take_element(&slices.tape, coder)
    code_element(&slices.encoder, &slices.state.contexts, element, site, value)
    charge(&slices.state.meter, &slices.encoder, element)
    return value


cdef void write_block(Coder* coder, const Picture* _picture, const TransformBlock* block) noexcept nogil:
    cdef Slices* slices = <Slices*>coder
    cdef Encoder encoder = slices.encoder
    cdef int16_t* levels
    if block.has_levels:
        levels = next_levels(&slices.tape, coder, 1 << 2 * block.log2_size)
        coder.failed |= levels == NULL or not code_residual(&encoder, &slices.state, block, levels)
        slices.encoder = encoder
    if slices.next_block:
        slices.next_block[0] = MeteredBlock(
            slices.state.meter.charged - slices.charged, block.x, block.y, block.component, block.log2_size,
            block.scan_idx, block.qp, block.has_levels,
        )
        slices.next_block += 1
        slices.charged = slices.state.meter.charged


cdef void write_ending(Slices* slices, const Ctb* ctb) noexcept nogil:
    cdef Encoder* encoder = &slices.encoder
    cdef Py_ssize_t position
    if not ctb.ends_segment:
        code_going_on(encoder)
    if ctb.ends_substream:
        finish_encoder(encoder)
        position = encoder.position
        encoder[0] = start_encoder(encoder.data, encoder.capacity)
        encoder.position = position
    charge(&slices.state.meter, encoder, END_OF_SUBSTREAM)
    slices.coder.failed |= encoder.position > encoder.capacity


def write(outline, tape, room, bits, blocks):
    """Returns where each segment's data ends in `room`, or nothing if the tape is not that picture's."""
    cdef Slices slices
    cdef const Ctb* ctb
    cdef Py_ssize_t i
    kept = open_slices(&slices, Coder(write_element, write_block, False), outline, tape)
    slices.encoder = start_encoder(uint8s(room, len(room)), len(room))
    slices.state.meter = start_meter(bits, residual_coding.ACCOUNTS)
    slices.charged = slices.state.meter.charged
    if blocks is not None:
        samples = sum([height * width for height, width in outline.plane_shapes()])
        slices.next_block = <MeteredBlock*>uint8s(blocks, samples // 16 * sizeof(MeteredBlock))
    ends = []
    with nogil:
        for i in range(slices.walk.ctb_count):
            ctb = slices.walk.ctbs + i
            code_ctb(&slices, ctb)
            write_ending(&slices, ctb)
            if slices.coder.failed:
                break
            if ctb.ends_segment:
                with gil:
                    ends.append(slices.encoder.position)
    del kept
    return [] if slices.coder.failed else ends
