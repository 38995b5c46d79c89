/* Many units at a time on a computer, in vectors that Clang maps to AVX2, AVX-512 or NEON. */
#ifndef ECHOLET_VECTOR_H
#define ECHOLET_VECTOR_H

#include "echolet_activation.h"

#ifdef ECHOLET_TUNED_VECTOR

/* Vectors are built from lists, since a loop over the lanes would go through memory and stall. */
#define ECHOLET_EIGHT(of, n)                                                                                 \
    of((n) + 0), of((n) + 1), of((n) + 2), of((n) + 3), of((n) + 4), of((n) + 5), of((n) + 6), of((n) + 7)
#ifdef __AVX512BW__
#define ECHOLET_LANES 16
#define ECHOLET_EACH_LANE(of) ECHOLET_EIGHT(of, 0), ECHOLET_EIGHT(of, 8)
#else
#define ECHOLET_LANES 8
#define ECHOLET_EACH_LANE(of) ECHOLET_EIGHT(of, 0)
#endif
#define ECHOLET_EVEN(lane) (2 * (lane))
#define ECHOLET_ODD(lane) (2 * (lane) + 1)

typedef int32_t echolet_lanes __attribute__((vector_size(4 * ECHOLET_LANES)));
typedef uint32_t echolet_unsigned_lanes __attribute__((vector_size(4 * ECHOLET_LANES)));
typedef int16_t echolet_half_lanes __attribute__((vector_size(2 * ECHOLET_LANES)));
typedef int16_t echolet_pairs __attribute__((vector_size(4 * ECHOLET_LANES)));

ECHOLET_INLINE echolet_lanes echolet_load32(const void *values)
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

ECHOLET_INLINE void echolet_store16(int16_t *values, echolet_lanes lanes)
{
    const echolet_half_lanes halves = __builtin_convertvector(lanes, echolet_half_lanes);
    __builtin_memcpy(values, &halves, sizeof halves);
}

ECHOLET_INLINE echolet_lanes echolet_low_half(echolet_lanes values)
{
    return (echolet_lanes)((echolet_unsigned_lanes)values << 16) >> 16;
}

ECHOLET_INLINE echolet_lanes echolet_choose(echolet_lanes mask, echolet_lanes set, echolet_lanes clear)
{
    return (mask & set) | (~mask & clear);
}

/* For each lane, the sum of its two values times their weights. */
ECHOLET_INLINE echolet_lanes echolet_pair_products(echolet_pairs values, echolet_pairs weights)
{
    typedef int32_t doubled __attribute__((vector_size(8 * ECHOLET_LANES)));
    const doubled products =
        __builtin_convertvector(values, doubled) * __builtin_convertvector(weights, doubled);
    return __builtin_shufflevector(products, products, ECHOLET_EACH_LANE(ECHOLET_EVEN)) +
           __builtin_shufflevector(products, products, ECHOLET_EACH_LANE(ECHOLET_ODD));
}

/* Each of `places` holds two indices. Without `both`, the second value of each pair is arbitrary.
 * `values` has `count` entries, and can be read up to 64 past them. */
ECHOLET_INLINE echolet_pairs echolet_gather_pairs(const int16_t *values, size_t count, const uint32_t *places,
                                                  bool both)
{
#ifdef __AVX512BW__
    if (count <= 640) { /* one instruction picks among 64 values */
        const echolet_pairs wanted = (echolet_pairs)echolet_load32(places);
        echolet_pairs found = {0};
        for (size_t first = 0; first < count; first += 64) {
            const echolet_pairs here = wanted >= (int16_t)first;
            const echolet_pairs picked =
                __builtin_ia32_vpermi2varhi512((echolet_pairs)echolet_load32(values + first), wanted,
                                               (echolet_pairs)echolet_load32(values + first + 32));
            found = (here & picked) | (~here & found);
        }
        return found;
    }
#endif
    (void)count;
    typedef int32_t neighbours __attribute__((aligned(2), may_alias));
#define ECHOLET_PAIR(lane) values[(uint16_t)places[lane]], values[places[lane] >> 16]
#define ECHOLET_FIRST(lane) *(const neighbours *)(values + places[lane])
    return both ? (echolet_pairs){ECHOLET_EACH_LANE(ECHOLET_PAIR)}
                : (echolet_pairs)(echolet_lanes){ECHOLET_EACH_LANE(ECHOLET_FIRST)};
}

/* The units' new values, given their old ones and the activation's argument. */
ECHOLET_INLINE echolet_lanes echolet_update_lanes(const int32_t *curve, echolet_lanes argument,
                                                  echolet_lanes old, echolet_lanes leak)
{
    const echolet_lanes low = -ECHOLET_Q15 + (echolet_lanes){0}, high = ~low;
    const echolet_lanes raised = echolet_choose(argument < low, low, argument);
    const echolet_lanes limited = echolet_choose(raised > high, high, raised);
    const echolet_lanes segment = (limited >> ECHOLET_SEGMENT_BITS) + ECHOLET_MIDDLE_SEGMENT;
#ifdef __AVX512BW__
    const echolet_lanes line = echolet_choose(
        limited < 0,
        __builtin_ia32_vpermi2vard512(echolet_load32(curve), segment, echolet_load32(curve + 16)),
        __builtin_ia32_vpermi2vard512(echolet_load32(curve + 32), segment, echolet_load32(curve + 48)));
#else
#define ECHOLET_LINE(lane) curve[(uint32_t)segment[lane]]
    const echolet_lanes line = {ECHOLET_EACH_LANE(ECHOLET_LINE)};
#endif
    const echolet_lanes target = (line >> 16) + ((echolet_low_half(line) * limited) >> ECHOLET_SEGMENT_BITS);
    return old + (((target - old) * leak) >> 15);
}

#endif

#endif
