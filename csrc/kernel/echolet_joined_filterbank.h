/* Each channel's mean over a few inputs, and after those, a filterbank's levels. */
#ifndef ECHOLET_JOINED_FILTERBANK_H
#define ECHOLET_JOINED_FILTERBANK_H

#include "echolet_decimate.h"
#include "echolet_filterbank.h"

typedef struct {
    echolet_filterbank filterbank; /* gives the levels */
    echolet_decimate means;        /* has the same inputs and factor */
    size_t inputs;                 /* channels */
} echolet_joined_filterbank;

ECHOLET_INLINE bool echolet_joined_filterbank_step(const ECHOLET_ROM echolet_joined_filterbank *p,
                                                   const int16_t *in, int16_t *out, int32_t *low,
                                                   int32_t *band, int32_t *levels, int16_t *progress,
                                                   int32_t *sums)
{
    int16_t phase = progress[0]; /* the filterbank advances it */
    (void)echolet_decimate_step(&p->means, in, out, sums, &phase);
    return echolet_filterbank_step(&p->filterbank, in, out + p->inputs, low, band, levels, progress);
}

#endif
