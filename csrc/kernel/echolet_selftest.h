/* The self-test's input: seeded noise over each channel's range, at an amplitude that keeps changing. */
#ifndef ECHOLET_SELFTEST_H
#define ECHOLET_SELFTEST_H

#include "echolet_input.h"

ECHOLET_INLINE void echolet_selftest_counts(const ECHOLET_ROM echolet_input *p, uint16_t sample,
                                            uint32_t *seed, int32_t *counts)
{
    for (size_t c = 0; c < p->inputs; c++) {
        *seed = *seed * UINT32_C(1664525) + UINT32_C(1013904223);
        const int32_t size = echolet_weigh(p->reach[c], (int32_t)(*seed >> 17)) >> (7 - sample / 4 % 8);
        counts[c] = *seed >> 16 & 1 ? p->zero[c] - size : p->zero[c] + size;
    }
}

#endif
