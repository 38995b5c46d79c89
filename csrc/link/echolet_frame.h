/* Frames on the wire: type, number, body and CRC-32, coded with COBS between zero bytes. */
#ifndef ECHOLET_FRAME_H
#define ECHOLET_FRAME_H

#include "echolet_link.h"
#include "echolet_saved.h"

enum { ECHOLET_HEADER_BYTES = 5, ECHOLET_CRC_BYTES = 4, ECHOLET_VARINT_BYTES = 5, ECHOLET_COBS_RUN = 254 };

typedef enum { ECHOLET_NO_FRAME, ECHOLET_WHOLE_FRAME, ECHOLET_DAMAGED_FRAME } echolet_arrival;

static inline void echolet_decoder_keep(echolet_decoder *decoder, uint8_t *frame, size_t capacity,
                                        uint8_t byte)
{
    if (decoder->size < capacity) {
        frame[decoder->size++] = byte;
    } else {
        decoder->too_long = true;
    }
}

/* Take one byte from the wire. For a whole frame, `size` is set to its length without the CRC. */
static inline echolet_arrival echolet_decode(echolet_decoder *decoder, uint8_t *frame, size_t capacity,
                                             uint8_t byte, size_t *size)
{
    if (byte != 0) {
        decoder->begun = true;
        if (decoder->block_left > 0) {
            decoder->block_left--;
            echolet_decoder_keep(decoder, frame, capacity, byte);
            return ECHOLET_NO_FRAME;
        }
        if (decoder->owes_zero) {
            echolet_decoder_keep(decoder, frame, capacity, 0);
        }
        decoder->block_left = (uint8_t)(byte - 1);
        decoder->owes_zero = decoder->block_left < ECHOLET_COBS_RUN;
        return ECHOLET_NO_FRAME;
    }
    if (!decoder->begun) {
        return ECHOLET_NO_FRAME;
    }
    const size_t length = decoder->size;
    const bool complete = decoder->block_left == 0 && !decoder->too_long;
    decoder->size = 0;
    decoder->block_left = 0;
    decoder->owes_zero = decoder->begun = decoder->too_long = false;
    if (!complete || length < ECHOLET_HEADER_BYTES + ECHOLET_CRC_BYTES) {
        return ECHOLET_DAMAGED_FRAME;
    }
    *size = length - ECHOLET_CRC_BYTES;
    const bool whole = echolet_saved_get(frame + *size, 4) == echolet_saved_crc(frame, *size);
    return whole ? ECHOLET_WHOLE_FRAME : ECHOLET_DAMAGED_FRAME;
}

/* Send `size` bytes as a frame. The CRC is put after them, where there must be room. */
ECHOLET_SHARED void echolet_send(const echolet_link_port *port, uint8_t *frame, size_t size)
{
    const uint8_t *const end = echolet_saved_put(frame + size, echolet_saved_crc(frame, size), 4);
    const uint8_t *next = frame;
    port->write(port->context, 0);
    for (;;) {
        uint8_t run = 0;
        while (run < ECHOLET_COBS_RUN && next + run < end && next[run] != 0) {
            run++;
        }
        port->write(port->context, (uint8_t)(run + 1));
        for (uint8_t i = 0; i < run; i++) {
            port->write(port->context, *next++);
        }
        if (next == end) {
            break;
        }
        if (run < ECHOLET_COBS_RUN) {
            next++;
        }
    }
    /* With a second zero, losing the first does not leave the host waiting. */
    port->write(port->context, 0);
    port->write(port->context, 0);
}

ECHOLET_SHARED uint8_t *echolet_put_word(uint8_t *next, uint32_t value)
{
    return echolet_saved_put(next, value, 4);
}

static inline uint8_t *echolet_put_header(uint8_t *frame, uint8_t type, uint32_t number)
{
    *frame = type;
    return echolet_put_word(frame + 1, number);
}

/* A signed value as 0, -1, 1, -2... in groups of seven bits, the lowest first. */
ECHOLET_SHARED uint8_t *echolet_put_varint(uint8_t *next, uint32_t value)
{
    uint32_t folded = value >> 31 ? ~(value << 1) : value << 1;
    for (; folded > 127; folded >>= 7) {
        *next++ = (uint8_t)(folded | 128);
    }
    *next++ = (uint8_t)folded;
    return next;
}

/* Returns the byte after the value, or null if the value is cut short or too long. */
static inline const uint8_t *echolet_get_varint(const uint8_t *next, const uint8_t *end, uint32_t *value)
{
    uint32_t folded = 0;
    for (uint8_t shift = 0; shift < 32 && next < end; shift = (uint8_t)(shift + 7)) {
        const uint8_t byte = *next++;
        folded |= (uint32_t)(byte & 127) << shift;
        if (byte < 128) {
            *value = folded & 1 ? ~(folded >> 1) : folded >> 1;
            return next;
        }
    }
    return NULL;
}

/* Each value as its change from `before`, which is then brought up to date. */
ECHOLET_SHARED uint8_t *echolet_put_changes(uint8_t *next, const int32_t *values, int32_t *before,
                                            size_t count)
{
    for (size_t i = 0; i < count; i++) {
        next = echolet_put_varint(next, (uint32_t)values[i] - (uint32_t)before[i]);
        before[i] = values[i];
    }
    return next;
}

#endif
