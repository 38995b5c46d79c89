/* Eight units at a time on a computer, in vectors that Clang maps to AVX2 or NEON. */
#ifndef ECHOLET_VECTOR_H
#define ECHOLET_VECTOR_H

#include "echolet_activation.h"

#ifdef ECHOLET_TUNED_VECTOR

#define ECHOLET_LANES 8
/* A loop over the lanes would go through memory, and stall. */
#define ECHOLET_EACH_LANE(of) {of(0), of(1), of(2), of(3), of(4), of(5), of(6), of(7)}

typedef int32_t echolet_lanes __attribute__((vector_size(32)));
typedef uint32_t echolet_unsigned_lanes __attribute__((vector_size(32)));
typedef int16_t echolet_pairs __attribute__((vector_size(32)));
typedef int16_t echolet_half_lanes __attribute__((vector_size(16)));

ECHOLET_INLINE echolet_lanes echolet_load32(const int32_t *values)
{
    echolet_lanes lanes;
    __builtin_memcpy(&lanes, values, sizeof lanes);
    return lanes;
}

ECHOLET_INLINE echolet_lanes echolet_load16(const void *values)
{
    echolet_half_lanes halves;
    __builtin_memcpy(&halves, values, sizeof halves);
    return __builtin_convertvector(halves, echolet_lanes);
}

/* For each lane, the sum of its two values times their weights. */
ECHOLET_INLINE echolet_lanes echolet_pair_products(echolet_pairs values, const int16_t *weights)
{
    typedef int32_t doubled __attribute__((vector_size(64)));
    echolet_pairs factors;
    __builtin_memcpy(&factors, weights, sizeof factors);
    const doubled products =
        __builtin_convertvector(values, doubled) * __builtin_convertvector(factors, doubled);
    return __builtin_shufflevector(products, products, 0, 2, 4, 6, 8, 10, 12, 14) +
           __builtin_shufflevector(products, products, 1, 3, 5, 7, 9, 11, 13, 15);
}

ECHOLET_INLINE echolet_lanes echolet_low_half(echolet_lanes values)
{
    return (echolet_lanes)((echolet_unsigned_lanes)values << 16) >> 16;
}

ECHOLET_INLINE echolet_lanes echolet_activate_lanes(const int32_t *curve, echolet_lanes argument)
{
    const echolet_lanes low = -ECHOLET_Q15 + (echolet_lanes){0}, high = ~low;
    const echolet_lanes under = argument < low, raised = (under & low) | (~under & argument);
    const echolet_lanes over = raised > high, limited = (over & high) | (~over & raised);
    const echolet_lanes segment = (limited >> ECHOLET_SEGMENT_BITS) + ECHOLET_MIDDLE_SEGMENT;
#define ECHOLET_LINE(lane) curve[(uint32_t)segment[lane]]
    const echolet_lanes line = ECHOLET_EACH_LANE(ECHOLET_LINE);
    return (line >> 16) + ((echolet_low_half(line) * limited) >> ECHOLET_SEGMENT_BITS);
}

ECHOLET_INLINE void echolet_leak_lanes(int16_t *units, echolet_lanes target, echolet_lanes leak)
{
    const echolet_lanes old = echolet_load16(units);
    const echolet_half_lanes halves =
        __builtin_convertvector(old + (((target - old) * leak) >> 15), echolet_half_lanes);
    __builtin_memcpy(units, &halves, sizeof halves);
}

#endif

#endif
