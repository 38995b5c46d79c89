/* A leaky reservoir with any wiring. */
#ifndef ECHOLET_SPARSE_H
#define ECHOLET_SPARSE_H

#include "echolet_vector.h"

typedef struct {
    size_t inputs;
    size_t rows;
    size_t row_length; /* the length of every row; zero if they differ, when `counts` has them */
    uint8_t shift;
    bool join_input;
    const ECHOLET_ROM uint16_t *counts;
    const ECHOLET_ROM uint16_t *columns;
    const ECHOLET_ROM int16_t *weights;
    const ECHOLET_ROM int32_t *biases;
    const ECHOLET_ROM uint16_t *leaks;
    const ECHOLET_ROM int32_t *offsets; /* null: the leak comes after the activation */
    const ECHOLET_ROM int32_t *curve;
    size_t lane_pairs; /* the matrix again, laid out for vectors; only the trainer has it */
    const ECHOLET_ROM int16_t *lanes;
} echolet_sparse;

#ifdef ECHOLET_TUNED_VECTOR
/* Gives the number of units done: all but the last few, or none. */
ECHOLET_INLINE size_t echolet_sparse_tuned(const echolet_sparse *p, const int16_t *heard, int16_t *out)
{
    const int16_t *entries = p->lanes;
    size_t i = 0;
    for (; entries && !p->offsets && p->row_length && i + ECHOLET_LANES <= p->rows; i += ECHOLET_LANES) {
        echolet_lanes sum = {0};
        for (size_t pair = 0; pair < p->lane_pairs; pair++, entries += 32) {
#define ECHOLET_SPARSE_PAIR(lane) heard[entries[(size_t)2 * (lane)]], heard[entries[2 * (lane) + 1]]
            const echolet_pairs values = ECHOLET_EACH_LANE(ECHOLET_SPARSE_PAIR);
            sum += echolet_pair_products(values, entries + 16);
        }
        sum = (sum + echolet_load32(p->biases + i)) >> (int32_t)p->shift;
        echolet_leak_lanes(out + i, echolet_activate_lanes(p->curve, sum),
                           echolet_load16(p->leaks + i) & 0xFFFF);
    }
    return i;
}
#else
#define echolet_sparse_tuned(p, heard, out) 0
#endif

ECHOLET_INLINE bool echolet_sparse_step(const ECHOLET_ROM echolet_sparse *p, const int16_t *in, int16_t *out,
                                        int16_t *heard, int32_t *potentials)
{
    echolet_copy(heard, out, p->rows);
    echolet_copy(heard + p->rows, in, p->inputs);
    for (size_t i = echolet_sparse_tuned(p, heard, out), first = i * p->row_length; i < p->rows; i++) {
        const size_t length = p->row_length ? p->row_length : p->counts[i];
        const int32_t sum = echolet_row_sum(p->weights, p->columns, first, first + length, heard);
        const int32_t drive = (sum + p->biases[i]) >> p->shift;
        first += length;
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
