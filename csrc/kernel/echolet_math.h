/* Exact integer operations, written so that a 32-bit core needs no helper from its compiler's library.
 * Shifts and divisions round toward minus infinity. */
#ifndef ECHOLET_MATH_H
#define ECHOLET_MATH_H

#include "echolet_port.h"

#define ECHOLET_SIGNAL_MAX INT32_C(32767)
#define ECHOLET_Q15 INT32_C(32768)

ECHOLET_INLINE int32_t echolet_clamp(int32_t value, int32_t low, int32_t high)
{
    if (value < low) {
        return low;
    }
    return value > high ? high : value;
}

ECHOLET_INLINE void echolet_count(int32_t *saturations)
{
    if (*saturations < INT32_MAX) {
        ++*saturations;
    }
}

ECHOLET_INLINE int16_t echolet_saturate(int32_t value, int32_t *saturations)
{
    if (value < -ECHOLET_SIGNAL_MAX || value > ECHOLET_SIGNAL_MAX) {
        echolet_count(saturations);
        value = value < 0 ? -ECHOLET_SIGNAL_MAX : ECHOLET_SIGNAL_MAX;
    }
    return (int16_t)value;
}

ECHOLET_INLINE void echolet_copy(int16_t *to, const int16_t *from, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        to[i] = from[i];
    }
}

/* (value * weight) >> 15, for a weight from 0 to 32768. */
ECHOLET_INLINE int32_t echolet_weigh(int32_t value, int32_t weight)
{
    return (value >> 15) * weight + (((value & 32767) * weight) >> 15);
}

#ifdef ECHOLET_THUMB1
ECHOLET_SHARED int64_t echolet_multiply(int32_t a, int32_t b)
{
    const int32_t a_high = a >> 16, a_low = a & 0xFFFF, b_high = b >> 16, b_low = b & 0xFFFF;
    const uint32_t low = (uint32_t)a_low * (uint32_t)b_low;
    const int32_t middle = a_high * b_low + (int32_t)(low >> 16);
    const int32_t cross = a_low * b_high + (middle & 0xFFFF);
    const int32_t high = a_high * b_high + (middle >> 16) + (cross >> 16);
    const uint32_t wrapped = (uint32_t)a * (uint32_t)b;
    return (int64_t)((uint64_t)(uint32_t)high << 32 | wrapped);
}
#else
ECHOLET_INLINE int64_t echolet_multiply(int32_t a, int32_t b)
{
    return (int64_t)a * b;
}
#endif

/* value >> shift, for a shift under 32 and a result that fits. */
ECHOLET_INLINE int32_t echolet_narrow(int64_t value, uint8_t shift)
{
    const uint32_t high = (uint32_t)((uint64_t)value >> 32);
    return (int32_t)((uint32_t)value >> shift | high << 1 << (31 - shift));
}

/* Both divisions take a positive divisor, and use that floor(n / d) = ~(~n / d) for negative n. */

/* The quotient must fit. */
ECHOLET_SHARED int32_t echolet_divide_long(int64_t dividend, int32_t divisor)
{
    const uint64_t size = (uint64_t)(dividend < 0 ? ~dividend : dividend);
    uint32_t remainder = (uint32_t)(size >> 32);
    uint32_t bits = (uint32_t)size;
    for (uint8_t i = 0; i < 32; i++) {
        remainder = remainder << 1 | bits >> 31;
        bits <<= 1;
        if (remainder >= (uint32_t)divisor) {
            remainder -= (uint32_t)divisor;
            bits++;
        }
    }
    return (int32_t)(dividend < 0 ? ~bits : bits);
}

#if defined(ECHOLET_THUMB1) && !defined(__ARM_FEATURE_IDIV)
/* For numbers under 2^31. The quotient's bits enter the remainder from below, under the shifted divisor. */
ECHOLET_SHARED uint32_t echolet_quotient(uint32_t dividend, uint32_t divisor)
{
    uint32_t top = 1;
    while (divisor <= dividend >> 4) {
        divisor <<= 4;
        top <<= 4;
    }
    while (divisor <= dividend >> 1) {
        divisor <<= 1;
        top <<= 1;
    }
    const uint32_t mask = 2 * top - 1;
    do {
        dividend = dividend >= divisor ? 2 * (dividend - divisor) + 1 : 2 * dividend;
        top >>= 1;
    } while (top != 0);
    return dividend & mask;
}
#else
ECHOLET_INLINE uint32_t echolet_quotient(uint32_t dividend, uint32_t divisor)
{
    return dividend / divisor;
}
#endif

ECHOLET_INLINE int32_t echolet_divide(int32_t dividend, int32_t divisor)
{
    const int32_t sign = dividend >> 31;
    return (int32_t)echolet_quotient((uint32_t)(dividend ^ sign), (uint32_t)divisor) ^ sign;
}

#if defined(ECHOLET_TUNED_M4) || defined(ECHOLET_TUNED_VECTOR)
/* Newton's method from above, for cores that divide quickly. It stops exactly at the root rounded down. */
ECHOLET_SHARED int32_t echolet_square_root(uint32_t value)
{
    if (value == 0) {
        return 0;
    }
    const int half = (32 - __builtin_clz(value)) / 2;
    uint32_t root, next = ((UINT32_C(1) << half) + (value >> half)) / 2;
    do {
        root = next;
        next = (root + value / root) / 2;
    } while (next < root);
    return (int32_t)root;
}
#elif defined(ECHOLET_TUNED_M0)
/* Try each bit of the root, from about the highest that it can have. */
ECHOLET_SHARED int32_t echolet_square_root(uint32_t value)
{
    uint32_t root = 0, bit = value >> 26 ? 32768 : value >> 22 ? 4096 : 1024;
    do {
        root += bit;
        if (root * root > value) {
            root -= bit;
        }
        bit >>= 1;
    } while (bit != 0);
    return (int32_t)root;
}
#else
ECHOLET_SHARED int32_t echolet_square_root(uint32_t value)
{
    uint32_t root = 0;
    for (uint32_t bit = UINT32_C(1) << 30; bit != 0; bit >>= 2) {
        const uint32_t trial = root + bit;
        root >>= 1;
        if (value >= trial) {
            value -= trial;
            root += bit;
        }
    }
    return (int32_t)root;
}
#endif

/* The first index of the largest value. */
ECHOLET_INLINE size_t echolet_largest(const int64_t *values, size_t count)
{
    size_t best = 0;
    for (size_t i = 1; i < count; i++) {
        if (values[i] > values[best]) {
            best = i;
        }
    }
    return best;
}

/* One row of a sparse matrix times a vector. */
ECHOLET_INLINE int32_t echolet_row_sum(const ECHOLET_ROM int16_t *weights,
                                       const ECHOLET_ROM uint16_t *columns, size_t first, size_t end,
                                       const int16_t *in)
{
    int32_t sum = 0;
    for (size_t i = first; i < end; i++) {
        sum += (int32_t)weights[i] * in[columns[i]];
    }
    return sum;
}

/* True once in every `period` calls. */
ECHOLET_INLINE bool echolet_due(int16_t *phase, int16_t period)
{
    if (period > 1 && ++*phase < period) {
        return false;
    }
    *phase = 0;
    return true;
}

#endif
