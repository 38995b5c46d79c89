/* The level of each group of channels in octave bands, from state-variable filters that need only shifts. */
#ifndef ECHOLET_FILTERBANK_H
#define ECHOLET_FILTERBANK_H

#include "echolet_log2.h"

typedef struct {
    size_t inputs;                        /* values in each input */
    size_t groups;                        /* of channels whose levels are added up */
    size_t bands;                         /* filters for each channel */
    int16_t factor;                       /* inputs for each output */
    uint8_t shift;                        /* a level's time constant is 2^shift steps */
    const ECHOLET_ROM uint16_t *selected; /* the groups' channels, one group after another */
    const ECHOLET_ROM int16_t *weights;   /* by selected channel, in Q12 */
    const ECHOLET_ROM uint8_t *sizes;     /* by group: how many channels it has */
    const ECHOLET_ROM uint8_t *octaves;   /* by band: its filter's shift */
    const ECHOLET_ROM int32_t *floors;    /* by output: added to its level before the logarithm */
} echolet_filterbank;

/* `progress` holds the phase, and whether there has been a sample. */
ECHOLET_INLINE bool echolet_filterbank_step(const ECHOLET_ROM echolet_filterbank *p, const int16_t *in,
                                            int16_t *out, int32_t *low, int32_t *band, int32_t *levels,
                                            int16_t *progress)
{
    for (size_t group = 0, first = 0; group < p->groups; first += p->sizes[group++]) {
        for (size_t b = 0; b < p->bands; b++) {
            int32_t *level = &levels[group * p->bands + b];
            int32_t sum = 0;
            for (size_t c = first; c < first + p->sizes[group]; c++) {
                const size_t i = c * p->bands + b;
                const int32_t drive = (int32_t)in[p->selected[c]] * p->weights[c];
                low[i] = progress[1] ? low[i] + (band[i] >> p->octaves[b]) : drive;
                band[i] += (drive - low[i] - band[i]) >> p->octaves[b];
                sum += echolet_distance(band[i], 0) >> 2;
            }
            *level += (sum - *level) >> p->shift;
        }
    }
    progress[1] = 1;
    if (!echolet_due(&progress[0], p->factor)) {
        return false;
    }
    for (size_t i = 0; i < p->groups * p->bands; i++) {
        out[i] = (int16_t)echolet_log2(levels[i] + p->floors[i]);
    }
    return true;
}

#endif
