/* Cycle segmentation: each cycle of a periodic signal becomes one vector. */
#ifndef ECHOLET_CYCLES_H
#define ECHOLET_CYCLES_H

#include "echolet_math.h"

typedef struct {
    size_t inputs;      /* values in each input */
    size_t trigger;     /* the channel whose cycles count */
    int16_t points;     /* samples that a cycle is resampled to */
    int16_t shortest;   /* no cycle starts within this many steps of the last */
    int16_t longest;    /* a cycle of this many steps is dropped */
    uint8_t shift;      /* the running mean's time constant is 2^shift steps */
    int32_t hysteresis; /* the dip that arms the trigger, in 256ths of the swing */
} echolet_cycles;

enum { ECHOLET_CYCLE_LEVEL, ECHOLET_CYCLE_SWING };
enum { ECHOLET_CYCLE_LENGTH, ECHOLET_CYCLE_ARMED, ECHOLET_CYCLE_STARTS };

/* Follow the trigger channel. True where it rises through its mean after a dip. The level and the swing are
 * in Q14, so no distance reaches 2^30. */
ECHOLET_INLINE bool echolet_cycles_rises(const ECHOLET_ROM echolet_cycles *p, int32_t trigger,
                                         int32_t *tracker, int16_t *progress)
{
    const int32_t value = trigger * (INT32_C(1) << 14);
    const bool armed = progress[ECHOLET_CYCLE_ARMED] != 0;
    if (progress[ECHOLET_CYCLE_LENGTH] == 0) {
        tracker[ECHOLET_CYCLE_LEVEL] = value;
    }
    const int32_t distance = value - tracker[ECHOLET_CYCLE_LEVEL];
    const int32_t size = distance < 0 ? -distance : distance;
    tracker[ECHOLET_CYCLE_LEVEL] += distance >> p->shift;
    tracker[ECHOLET_CYCLE_SWING] += (size - tracker[ECHOLET_CYCLE_SWING]) >> p->shift;
    const bool deep = size > (tracker[ECHOLET_CYCLE_SWING] >> 8) * p->hysteresis;
    progress[ECHOLET_CYCLE_ARMED] = (int16_t)(distance < 0 && (armed || deep));
    return armed && distance >= 0;
}

/* Positions are in Q8. A point lies between two samples, so it cannot overflow. */
ECHOLET_INLINE void echolet_cycles_resample(const ECHOLET_ROM echolet_cycles *p, const int16_t *buffer,
                                            int32_t length, int16_t *out)
{
    for (int32_t point = 0; point < p->points; point++) {
        const int32_t position = echolet_divide(point * 256 * length, p->points);
        const int16_t *left = buffer + (size_t)(position >> 8) * p->inputs;
        for (size_t c = 0; c < p->inputs; c++) {
            *out++ =
                (int16_t)(left[c] + ((((int32_t)left[c + p->inputs] - left[c]) * (position & 255)) >> 8));
        }
    }
}

ECHOLET_INLINE bool echolet_cycles_step(const ECHOLET_ROM echolet_cycles *p, const int16_t *in, int16_t *out,
                                        int16_t *buffer, int32_t *tracker, int16_t *progress)
{
    const int16_t length = progress[ECHOLET_CYCLE_LENGTH];
    const bool begins = echolet_cycles_rises(p, in[p->trigger], tracker, progress) && length >= p->shortest;
    const bool whole = begins && progress[ECHOLET_CYCLE_STARTS] == 2 && length < p->longest;
    echolet_copy(buffer + (size_t)length * p->inputs, in, p->inputs);
    if (whole) {
        echolet_cycles_resample(p, buffer, length, out);
    }
    if (begins) {
        echolet_copy(buffer, in, p->inputs);
        progress[ECHOLET_CYCLE_LENGTH] = 1;
        if (progress[ECHOLET_CYCLE_STARTS] < 2) {
            progress[ECHOLET_CYCLE_STARTS]++;
        }
    } else if (length < p->longest) {
        progress[ECHOLET_CYCLE_LENGTH]++;
    }
    return whole;
}

#endif
