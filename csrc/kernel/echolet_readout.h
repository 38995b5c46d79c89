/* The linear readout. */
#ifndef ECHOLET_READOUT_H
#define ECHOLET_READOUT_H

#include "echolet_math.h"

typedef struct {
    size_t inputs;
    size_t outputs;
    size_t row_length;
    int16_t every;
    bool wide;                               /* a sum needs 64 bits */
    const ECHOLET_ROM int16_t *weights;      /* this or the next is null */
    const ECHOLET_ROM int8_t *small_weights; /* never wide */
    const ECHOLET_ROM uint8_t *shifts;
    const ECHOLET_ROM int32_t *biases;
} echolet_readout;

/* Output `k`, given the sum of the products before input `first`. */
ECHOLET_INLINE int32_t echolet_readout_rest(const ECHOLET_ROM echolet_readout *p, const int16_t *in, size_t k,
                                            size_t first, int64_t sum)
{
    const size_t row = k * p->row_length;
    int32_t narrow_sum = (int32_t)sum;
    if (p->wide) {
        for (size_t i = first; i < p->inputs; i++) {
            const int32_t product = (int32_t)p->weights[row + i] * in[i];
            sum += product;
        }
        return echolet_narrow(sum, p->shifts[k]) + p->biases[k];
    }
    for (size_t i = first; i < p->inputs; i++) {
        narrow_sum += (int32_t)(p->weights ? p->weights[row + i] : p->small_weights[row + i]) * in[i];
    }
    return (narrow_sum >> p->shifts[k]) + p->biases[k];
}

ECHOLET_INLINE bool echolet_readout_step(const ECHOLET_ROM echolet_readout *p, const int16_t *in,
                                         int32_t *out, int16_t *phase)
{
    if (!echolet_due(phase, p->every)) {
        return false;
    }
    for (size_t k = 0; k < p->outputs; k++) {
        out[k] = echolet_readout_rest(p, in, k, 0, 0);
    }
    return true;
}

#endif
