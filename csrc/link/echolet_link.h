/* What the serial link needs from the firmware, and what it remembers. NAME_link.h has the functions. */
#ifndef ECHOLET_LINK_H
#define ECHOLET_LINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ECHOLET_LINK_VERSION 1

/* Only `read` and `write` are needed. Leave zero what the device does not have. */
typedef struct {
    /* The next byte received, or a negative number at once if there is none. */
    int (*read)(void *context);
    /* Send a byte, waiting for room if need be. Every frame ends with a zero. */
    void (*write)(void *context, uint8_t byte);
    /* Microseconds, wrapping at 32 bits. They time the steps and pace the sensor. */
    uint32_t (*micros)(void *context);
    /* Give one sample, or return false to be asked again. Without `micros` it must keep the rate itself. */
    bool (*read_sensor)(void *context, int32_t *counts);
    /* Keep a readout that the host has sent, and fetch it at start-up. Both return whether they did. */
    bool (*store_readout)(void *context, const uint8_t *bytes, size_t size);
    bool (*restore_readout)(void *context, uint8_t *bytes, size_t size);
    const char *board; /* for reports; up to 32 characters are sent */
    bool emulated;
    void *context;
} echolet_link_port;

/* A frame on its way in. */
typedef struct {
    size_t size;
    uint8_t block_left; /* bytes until the next COBS code */
    bool owes_zero;
    bool begun;
    bool too_long;
} echolet_decoder;

typedef struct {
    const echolet_link_port *port;
    echolet_decoder decoder;
    uint32_t sequence; /* of the last request carried out */
    size_t reply_size; /* of its reply, or of the sensor's samples so far */
    size_t staged;     /* bytes of a new readout received */
    bool in_session;
    bool holds_model;
    bool streaming;
    uint32_t samples;      /* taken from the sensor since the model's reset */
    uint32_t stream_start; /* `samples` when the stream last started */
    uint32_t check;        /* of the states after the samples in `reply` */
    uint32_t due;          /* when the next sample is */
    uint16_t due_fraction;
    uint16_t batch;
    uint16_t batched;
} echolet_link;

#endif
