/* A leaky reservoir in which each unit hears one input and the unit before it. */
#ifndef ECHOLET_RING_H
#define ECHOLET_RING_H

#include "echolet_activation.h"

typedef struct {
    size_t inputs;
    size_t units;
    int16_t recurrent;
    uint8_t shift;
    bool join_input;
    uint16_t leak;
    const ECHOLET_ROM uint16_t *leaks;   /* null: every unit has `leak` */
    const ECHOLET_ROM uint8_t *channels; /* null: every unit hears channel 0 */
    const ECHOLET_ROM int32_t *drives;   /* bias * 65536 + weight */
    const ECHOLET_ROM int32_t *curve;
} echolet_ring;

/* Update the units from `first` on. `before` is the old value of the unit before that one. */
ECHOLET_INLINE void echolet_ring_units(const ECHOLET_ROM echolet_ring *p, const int16_t *in, int16_t *out,
                                       size_t first, int32_t before)
{
    for (size_t i = first; i < p->units; i++) {
        /* The packed word holds the weight once, so the input is one less. */
        const int32_t drive = p->drives[i];
        const int32_t input = (int32_t)in[p->channels ? p->channels[i] : 0] - 1;
        const int32_t sum = drive + (int16_t)drive * input + p->recurrent * before;
        before = out[i];
        out[i] = echolet_leak(before, echolet_activate(p->curve, sum >> p->shift),
                              p->leaks ? p->leaks[i] : p->leak);
    }
}

ECHOLET_INLINE bool echolet_ring_step(const ECHOLET_ROM echolet_ring *p, const int16_t *in, int16_t *out)
{
    echolet_ring_units(p, in, out, 0, out[p->units - 1]);
    if (p->join_input) {
        echolet_copy(out + p->units, in, p->inputs);
    }
    return true;
}

#endif
