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
    int32_t fade;
    int32_t washout;
} echolet_peaks;

/* Report the candidate, if there is one. */
ECHOLET_INLINE bool echolet_peaks_finish(const ECHOLET_ROM echolet_peaks *p, int32_t *out, int32_t *best,
                                         const int32_t *steps, const int32_t *previous, int32_t *shadow,
                                         const int32_t *seen)
{
    (void)previous;
    (void)seen;
    if (*best == 0) {
        return false;
    }
    out[0] = *steps * p->samples_per_step + p->delay;
    out[1] = *best;
    *shadow = *best;
    *best = 0;
    return true;
}

ECHOLET_INLINE bool echolet_peaks_step(const ECHOLET_ROM echolet_peaks *p, const int32_t *in, int32_t *out,
                                       int32_t *best, int32_t *steps, int32_t *previous, int32_t *shadow,
                                       int32_t *seen)
{
    const bool settled = *seen == p->washout;
    *shadow = echolet_weigh(*shadow, p->fade);
    const bool higher = *in > p->threshold && *in > *best && *in > *previous && *in > *shadow && settled;
    if (!settled) {
        ++*seen;
    }
    *previous = *in;
    *steps = higher || *best == 0 ? 0 : *steps + 1;
    if (higher) {
        *best = *in;
    }
    return *steps == p->wait && echolet_peaks_finish(p, out, best, steps, previous, shadow, seen);
}

#endif
