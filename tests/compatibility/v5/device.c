/* A user's firmware, written against this release's link. Never edit it: it must keep compiling as it is.
 *
 *     device INPUT.csv MODEL [faulty | locked]
 *
 * Each line of standard input holds the bytes received, in hex, and is answered by a line of the bytes sent.
 * The clock advances 0.1 s with each line, so the same input always has the same output. The sensor replays
 * INPUT.csv. A faulty device has its state overwritten, so that it differs from the reference. A locked
 * one takes no new readout, and runs the model by itself while no host does.
 */
#include <stdio.h>
#include <string.h>

#include "band_link.h"
#include "classify_link.h"
#include "peaks_link.h"
#include "plastic_link.h"
#include "regress_link.h"
#include "watchful_link.h"

enum { SAMPLES = 450, POLLS = 100 };

typedef struct {
    char line[1 << 16];
    const char *next;
    uint32_t micros;
    double values[SAMPLES][3];
    const double *sizes;
    int sample;
} hardware;

static int read_byte(void *context)
{
    hardware *board = context;
    unsigned byte;
    if (board->next[0] == '\n' || sscanf(board->next, "%2x", &byte) != 1) {
        return -1;
    }
    board->next += 2;
    return (int)byte;
}

static void write_byte(void *context, uint8_t byte)
{
    (void)context;
    printf("%02x", byte);
}

static uint32_t micros(void *context)
{
    return ((hardware *)context)->micros;
}

static bool read_sensor(void *context, int32_t *counts)
{
    hardware *board = context;
    for (int c = 0; c < 3; c++) {
        const double exact = board->values[board->sample][c] / board->sizes[c];
        counts[c] = (int32_t)(exact < 0 ? exact - 0.5 : exact + 0.5);
    }
    board->sample = (board->sample + 1) % SAMPLES;
    return true;
}

static bool store_readout(void *context, const uint8_t *bytes, size_t size)
{
    return context && bytes && (size == PLASTIC_READOUT_BYTES || size == WATCHFUL_READOUT_BYTES);
}

static bool restore_readout(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    memset(bytes, 0xFF, size); /* erased flash */
    return true;
}

/* Assigning to these fails to compile if a signature changes. */
bool (*const begin_example)(watchful_link *, uint16_t) = watchful_link_begin_example;
bool (*const end_example)(watchful_link *) = watchful_link_end_example;
bool (*const forget_example)(watchful_link *, uint16_t) = watchful_link_forget;

static hardware board;
static volatile uint32_t decisions, idle;
static const echolet_link_port port = {
    .read = read_byte,
    .write = write_byte,
    .micros = micros,
    .read_sensor = read_sensor,
    .store_readout = store_readout,
    .restore_readout = restore_readout,
    .board = "test board",
    .emulated = true,
    .context = &board,
};

#define SERVE(name, NAME)                                                                                    \
    if (strcmp(argv[2], #name) == 0) {                                                                       \
        static const double sizes[] = NAME##_COUNT_SIZES;                                                    \
        static name##_state state;                                                                           \
        static name##_link link;                                                                             \
        board.sizes = sizes;                                                                                 \
        name##_init(&state);                                                                                 \
        name##_link_init(&link, &state, &port);                                                              \
        name##_link_lock_readout(&link, locked);                                                             \
        while ((board.next = fgets(board.line, sizeof board.line, stdin)) != NULL) {                         \
            board.micros += 100000;                                                                          \
            for (int poll = 0; poll < POLLS; poll++) {                                                       \
                name##_output out;                                                                           \
                if (locked) {                                                                                \
                    decisions += name##_link_run(&link, &out) == ECHOLET_NEW_DECISION;                       \
                    idle += name##_link_idle_micros(&link);                                                  \
                } else if (name##_link_poll(&link) && argc == 4) {                                           \
                    *(int32_t *)&state.saturations = 7;                                                       \
                }                                                                                            \
            }                                                                                                \
            printf("\n");                                                                                    \
            fflush(stdout);                                                                                  \
        }                                                                                                    \
        return 0;                                                                                            \
    }

int main(int argc, char **argv)
{
    FILE *input = argc >= 3 ? fopen(argv[1], "r") : NULL;
    const bool locked = argc == 4 && strcmp(argv[3], "locked") == 0;
    if (!input || fscanf(input, "%*s") != 0) {
        return 2;
    }
    for (int t = 0; t < SAMPLES; t++) {
        double *row = board.values[t];
        if (fscanf(input, "%lf,%lf,%lf", &row[0], &row[1], &row[2]) != 3) {
            return 2;
        }
    }
    fclose(input);
    SERVE(plastic, PLASTIC)
    SERVE(peaks, PEAKS)
    SERVE(classify, CLASSIFY)
    SERVE(regress, REGRESS)
    SERVE(watchful, WATCHFUL)
    SERVE(band, BAND)
    return 2;
}
