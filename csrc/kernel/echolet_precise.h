/* A reservoir with 32-bit states and weights, and a linear map of them. */
#ifndef ECHOLET_PRECISE_H
#define ECHOLET_PRECISE_H

#include "echolet_math.h"

#define ECHOLET_Q30 (INT32_C(1) << 30)
#define ECHOLET_PRECISE_VALUE_MAX ((INT32_C(1) << 29) - (INT32_C(1) << 14))

typedef struct {
    size_t inputs;                          /* values in each input */
    size_t rows;                            /* units */
    size_t values;                          /* outputs of the map, each given as two halves */
    uint8_t shift;                          /* the right shift of a unit's sum */
    bool logistic;                          /* the activation; otherwise tanh */
    const ECHOLET_ROM uint16_t *counts;     /* by row: how many weights it has */
    const ECHOLET_ROM uint16_t *columns;    /* by weight: the index of the value that it multiplies */
    const ECHOLET_ROM int32_t *weights;     /* row after row */
    const ECHOLET_ROM int32_t *biases;      /* by unit: added after the shift */
    const ECHOLET_ROM int32_t *leaks;       /* by unit: its leak rate, in Q30 */
    const ECHOLET_ROM int32_t *offsets;     /* null: the leak comes after the activation */
    const ECHOLET_ROM int32_t *knots;       /* tanh from -8 to 8, in Q30 */
    const ECHOLET_ROM int32_t *map_weights; /* dense, over the states and the inputs */
    const ECHOLET_ROM uint8_t *map_shifts;  /* by value: the right shift of its sum */
    const ECHOLET_ROM int32_t *map_biases;  /* by value: added after the shift */
} echolet_precise;

/* In Q30. The product must be under 2 in size. */
ECHOLET_INLINE int32_t echolet_times(int32_t a, int32_t b)
{
    return echolet_narrow(echolet_multiply(a, b), 30);
}

/* (sum >> shift) + bias, limited to one short of 2^30. A 32-bit core would need a helper for the plain shift.
 */
ECHOLET_INLINE int32_t echolet_precise_total(int64_t sum, uint8_t shift, int32_t bias)
{
    const int32_t high = (int32_t)(sum >> 32);
    const uint32_t low = (uint32_t)(shift < 32 ? echolet_narrow(sum, shift) : high >> (shift - 32));
    const int64_t total =
        (int64_t)((uint64_t)(uint32_t)(high >> (shift < 32 ? shift : 31)) << 32 | low) + bias;
    if (total <= -ECHOLET_Q30 || total >= ECHOLET_Q30) {
        return total < 0 ? 1 - ECHOLET_Q30 : ECHOLET_Q30 - 1;
    }
    return (int32_t)total;
}

/* From Q24, limited to ±8, to Q30. */
ECHOLET_INLINE int32_t echolet_precise_activate(const ECHOLET_ROM echolet_precise *p, int32_t argument)
{
    const int32_t limited = echolet_clamp(argument, -(INT32_C(8) << 24), INT32_C(8) << 24);
    const int32_t nearest = (limited + (INT32_C(1) << 18)) >> 19;
    const int32_t knot = p->knots[nearest + 256];
    const int32_t distance = (limited - nearest * (INT32_C(1) << 19)) * 64;
    const int32_t square = echolet_times(knot, knot);
    const int32_t bend = ECHOLET_Q30 - echolet_times(knot, distance) +
                         echolet_times(echolet_times(distance, distance), square - ECHOLET_Q30 / 3);
    const int32_t rise = echolet_times(echolet_times(distance, ECHOLET_Q30 - square), bend);
    const int32_t value = echolet_clamp(knot + rise, 1 - ECHOLET_Q30, ECHOLET_Q30 - 1);
    return p->logistic ? (value + ECHOLET_Q30) >> 1 : value;
}

/* A value saturates just under 2^29, which is counted, and is split at its 14th bit into two signals. */
ECHOLET_INLINE void echolet_precise_map(const ECHOLET_ROM echolet_precise *p, const int32_t *heard,
                                        const int32_t *states, int16_t *out, int32_t *saturations)
{
    const size_t width = p->rows + p->inputs;
    for (size_t k = 0; k < p->values; k++) {
        int64_t sum = 0;
        for (size_t i = 0; i < width; i++) {
            sum += echolet_multiply(p->map_weights[k * width + i], i < p->rows ? states[i] : heard[i]);
        }
        const int32_t total = echolet_precise_total(sum, p->map_shifts[k], p->map_biases[k]);
        const int32_t value = echolet_clamp(total, -ECHOLET_PRECISE_VALUE_MAX, ECHOLET_PRECISE_VALUE_MAX);
        if (value != total) {
            echolet_count(saturations);
        }
        out[k] = (int16_t)(value >> 14);
        out[p->values + k] = (int16_t)(value & 0x3FFF);
    }
}

/* States and inputs are in Q30, and a drive in Q24. The bounds keep each row's sum within 64 bits. */
ECHOLET_INLINE bool echolet_precise_step(const ECHOLET_ROM echolet_precise *p, const int16_t *in,
                                         int16_t *out, int32_t *heard, int32_t *states, int32_t *potentials,
                                         int32_t *saturations)
{
    size_t entry = 0;
    for (size_t i = 0; i < p->rows + p->inputs; i++) {
        heard[i] = i < p->rows ? states[i] : in[i - p->rows] * ECHOLET_Q15;
    }
    for (size_t i = 0; i < p->rows; i++) {
        int64_t sum = 0;
        for (const size_t end = entry + p->counts[i]; entry < end; entry++) {
            sum += echolet_multiply(p->weights[entry], heard[p->columns[entry]]);
        }
        int32_t drive = echolet_precise_total(sum, p->shift, p->biases[i]);
        if (p->offsets) {
            potentials[i] += echolet_times(p->leaks[i], drive - potentials[i]);
            drive = potentials[i] + p->offsets[i];
        }
        const int32_t target = echolet_precise_activate(p, drive);
        states[i] = p->offsets ? target : states[i] + echolet_times(p->leaks[i], target - states[i]);
    }
    echolet_precise_map(p, heard, states, out, saturations);
    return true;
}

#endif
