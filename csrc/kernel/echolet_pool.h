/* Statistics of each signal over a window, standardised for the readout. */
#ifndef ECHOLET_POOL_H
#define ECHOLET_POOL_H

#include "echolet_log2.h"

typedef struct {
    size_t inputs;                        /* signals, each of which gives a mean and a mean change */
    size_t count;                         /* of the selected signals, which give four statistics more */
    int16_t window;                       /* steps from one output to the next */
    int16_t fade;                         /* the fraction of the past that a new window keeps, in Q15 */
    bool flush;                           /* whether the end of a recording closes the window */
    const ECHOLET_ROM uint16_t *selected; /* indices of those signals */
    const ECHOLET_ROM int16_t *floors;    /* by input: added before a logarithm, in 16ths of a count */
    const ECHOLET_ROM int16_t *centres;   /* by output: subtracted from the statistic */
    const ECHOLET_ROM int16_t *gains;     /* by output: its scale, in 256ths */
    bool last;                            /* whether the selected signals are the last ones, in order */
} echolet_pool;

/* The places in `progress`. The last is 0 before the first step, 1 in the first window, and then 2. */
enum { ECHOLET_POOL_STEPS, ECHOLET_POOL_PHASE, ECHOLET_POOL_SEEN };

ECHOLET_INLINE size_t echolet_pool_index(const ECHOLET_ROM echolet_pool *p, size_t c)
{
    return p->last ? p->inputs - p->count + c : p->selected[c];
}

/* A statistic and its centre have 16 bits, so the product fits. The result is limited, which is not counted.
 */
ECHOLET_INLINE int16_t echolet_pool_scale(const ECHOLET_ROM echolet_pool *p, size_t index, int32_t statistic)
{
    return echolet_limit(((statistic - p->centres[index]) * p->gains[index]) >> 8);
}

ECHOLET_SHARED void echolet_pool_put(const ECHOLET_ROM echolet_pool *p, int16_t *out, size_t index,
                                     int32_t statistic)
{
    out[index] = echolet_pool_scale(p, index, statistic);
}

/* Write the outputs, and restate the past as fewer steps with the same statistics. */
ECHOLET_SHARED void echolet_pool_close(const ECHOLET_ROM echolet_pool *p, int16_t *out, int32_t *sums,
                                       int32_t *changes, int64_t *squares, int16_t *extremes,
                                       int16_t *progress)
{
    const int32_t steps = progress[ECHOLET_POOL_STEPS], kept = (steps * p->fade) >> 15;
    const int32_t ratio = echolet_divide(kept * ECHOLET_Q15, steps), log_steps = echolet_log2(steps);
    for (size_t c = 0; c < p->count; c++) {
        const int32_t sum = sums[echolet_pool_index(p, c)], least = p->floors[echolet_pool_index(p, c)];
        const int32_t mean = echolet_divide(sum, steps);
        const int64_t scatter = squares[c] - echolet_multiply(mean, sum + (sum - mean * steps));
        const int32_t variance = echolet_divide_long(scatter, steps);
        const size_t first = 2 * p->inputs + c;
        int16_t *jump = &extremes[2 * p->count + c];
        for (size_t side = 0; side < 2; side++) {
            int16_t *extreme = &extremes[side * p->count + c];
            echolet_pool_put(p, out, first + side * p->count, *extreme);
            *extreme = (int16_t)(mean + (((*extreme - mean) * ratio) >> 15));
        }
        echolet_pool_put(p, out, first + 2 * p->count,
                         echolet_log2(variance + (least >> 4) * (least >> 4) + 1));
        echolet_pool_put(p, out, first + 3 * p->count, echolet_log2(*jump + (least >> 2) + 1));
        *jump = (int16_t)((*jump * ratio) >> 15);
        squares[c] = echolet_multiply(variance + mean * mean, kept);
    }
    for (size_t i = 0; i < p->inputs; i++) {
        const int32_t mean = echolet_divide(sums[i], steps);
        const int32_t change = changes[i] + ((p->floors[i] * steps) >> 4) + 1;
        sums[i] = mean * kept;
        changes[i] = echolet_weigh(changes[i], ratio);
        out[i] = echolet_pool_scale(p, i, mean);
        out[p->inputs + i] = echolet_pool_scale(p, p->inputs + i, echolet_log2_often(change) - log_steps);
    }
    progress[ECHOLET_POOL_STEPS] = (int16_t)kept;
    progress[ECHOLET_POOL_PHASE] = 0;
    progress[ECHOLET_POOL_SEEN] = 2;
}

/* The absolute change, limited to a signal's range without counting as a saturation. */
ECHOLET_INLINE int32_t echolet_pool_change(int32_t value, int32_t previous)
{
    const int32_t change = echolet_distance(value, previous);
    return change < ECHOLET_SIGNAL_MAX ? change : ECHOLET_SIGNAL_MAX;
}

#include "echolet_pool_tuned.h"

/* A window and what it keeps of the past have at most 32767 steps together, so no sum overflows. A tuned path
 * takes what it can from the front, and the plain loops that define the step take the rest. */
ECHOLET_INLINE bool echolet_pool_step(const ECHOLET_ROM echolet_pool *p, const int16_t *in, int16_t *out,
                                      int16_t *previous, int32_t *sums, int32_t *changes, int64_t *squares,
                                      int16_t *extremes, int16_t *progress)
{
    const size_t inputs = p->inputs, count = p->count;
    if (ECHOLET_RARELY(progress[ECHOLET_POOL_STEPS] == 0)) {
        for (size_t c = 0; c < count; c++) {
            extremes[c] = extremes[count + c] = in[echolet_pool_index(p, c)];
        }
        if (progress[ECHOLET_POOL_SEEN] == 0) {
            for (size_t i = 0; i < inputs; i++) {
                previous[i] = in[i];
            }
            progress[ECHOLET_POOL_SEEN] = 1;
        }
    }
    for (size_t c = echolet_pool_extremes_tuned(p, in, previous, squares, extremes); c < count; c++) {
        const int16_t value = in[echolet_pool_index(p, c)];
        const int32_t square = (int32_t)value * value;
        const int32_t change = echolet_pool_change(value, previous[echolet_pool_index(p, c)]);
        squares[c] += square;
        if (value > extremes[c]) {
            extremes[c] = value;
        }
        if (value < extremes[count + c]) {
            extremes[count + c] = value;
        }
        if (change > extremes[2 * count + c]) {
            extremes[2 * count + c] = (int16_t)change;
        }
    }
    for (size_t i = echolet_pool_sums_tuned(in, previous, sums, changes, inputs); i < inputs; i++) {
        const int16_t value = in[i];
        sums[i] += value;
        changes[i] += echolet_pool_change(value, previous[i]);
        previous[i] = value;
    }
    progress[ECHOLET_POOL_STEPS]++;
    if (++progress[ECHOLET_POOL_PHASE] < p->window) {
        return false;
    }
    echolet_pool_close(p, out, sums, changes, squares, extremes, progress);
    return true;
}

/* Close the last window, if it is the first or at least half full. */
ECHOLET_INLINE bool echolet_pool_finish(const ECHOLET_ROM echolet_pool *p, int16_t *out,
                                        const int16_t *previous, int32_t *sums, int32_t *changes,
                                        int64_t *squares, int16_t *extremes, int16_t *progress)
{
    (void)previous;
    if (progress[ECHOLET_POOL_SEEN] != 1 && 2 * (int32_t)progress[ECHOLET_POOL_PHASE] < p->window) {
        return false;
    }
    echolet_pool_close(p, out, sums, changes, squares, extremes, progress);
    return true;
}

#endif
