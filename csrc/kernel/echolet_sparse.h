/* A leaky reservoir with any wiring. */
#ifndef ECHOLET_SPARSE_H
#define ECHOLET_SPARSE_H

#include "echolet_activation.h"

typedef struct {
    size_t inputs;
    size_t rows;
    uint8_t shift;
    bool join_input;
    const ECHOLET_ROM uint16_t *counts;
    const ECHOLET_ROM uint16_t *columns;
    const ECHOLET_ROM int16_t *weights;
    const ECHOLET_ROM int32_t *biases;
    const ECHOLET_ROM uint16_t *leaks;
    const ECHOLET_ROM int32_t *offsets; /* null: the leak comes after the activation */
    const ECHOLET_ROM int32_t *curve;
} echolet_sparse;

ECHOLET_INLINE bool echolet_sparse_step(const ECHOLET_ROM echolet_sparse *p, const int16_t *in, int16_t *out,
                                        int16_t *heard, int32_t *potentials)
{
    size_t first = 0;
    echolet_copy(heard, out, p->rows);
    echolet_copy(heard + p->rows, in, p->inputs);
    for (size_t i = 0; i < p->rows; i++) {
        const size_t end = first + p->counts[i];
        const int32_t sum = echolet_row_sum(p->weights, p->columns, first, end, heard);
        const int32_t drive = (sum + p->biases[i]) >> p->shift;
        first = end;
        if (p->offsets) {
            potentials[i] += echolet_weigh(drive - potentials[i], p->leaks[i]);
            out[i] = (int16_t)echolet_activate(p->curve, potentials[i] + p->offsets[i]);
        } else {
            out[i] = echolet_leak(out[i], echolet_activate(p->curve, drive), p->leaks[i]);
        }
    }
    if (p->join_input) {
        echolet_copy(out + p->rows, in, p->inputs);
    }
    return true;
}

#endif
