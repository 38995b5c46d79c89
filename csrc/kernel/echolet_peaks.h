/* The head that finds instants. */
#ifndef ECHOLET_PEAKS_H
#define ECHOLET_PEAKS_H

#include "echolet_math.h"

typedef struct {
    size_t inputs;
    int32_t threshold;
    int32_t wait;
    int32_t samples_per_step;
    int32_t delay;
} echolet_peaks;

/* Report the candidate, if there is one. */
ECHOLET_INLINE bool echolet_peaks_finish(const ECHOLET_ROM echolet_peaks *p, int32_t *out, int32_t *best,
                                         const int32_t *steps, const int32_t *previous)
{
    (void)previous;
    if (*best == 0) {
        return false;
    }
    out[0] = *steps * p->samples_per_step + p->delay;
    out[1] = *best;
    *best = 0;
    return true;
}

ECHOLET_INLINE bool echolet_peaks_step(const ECHOLET_ROM echolet_peaks *p, const int32_t *in, int32_t *out,
                                       int32_t *best, int32_t *steps, int32_t *previous)
{
    const bool higher = *in > p->threshold && *in > *best && *in > *previous;
    *previous = *in;
    *steps = higher || *best == 0 ? 0 : *steps + 1;
    if (higher) {
        *best = *in;
    }
    return *steps == p->wait && echolet_peaks_finish(p, out, best, steps, previous);
}

#endif
