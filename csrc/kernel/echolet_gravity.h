/* Vectors in the frame of gravity, which is the same however their sensor is turned.
 * Each weight is at most a half, so no length passes 28,400 and nothing can saturate. */
#ifndef ECHOLET_GRAVITY_H
#define ECHOLET_GRAVITY_H

#include "echolet_math.h"

#define ECHOLET_GRAVITY_ONE (INT32_C(1) << 14)

typedef struct {
    size_t inputs;                      /* values in each input */
    size_t count;                       /* of the channels that are kept */
    size_t vectors;                     /* of three axes */
    size_t frames;                      /* the first vectors, which are accelerometers */
    uint8_t shift;                      /* gravity is a running mean over 2^shift steps */
    uint8_t slow_shift;                 /* the same for the direction that the tilt is measured from */
    const ECHOLET_ROM uint16_t *kept;   /* those channels' indices, or null */
    const ECHOLET_ROM uint16_t *axes;   /* three indices for each vector */
    const ECHOLET_ROM int16_t *weights; /* by axis: brings it to its vector's scale, in Q15 */
    const ECHOLET_ROM uint16_t *owners; /* by vector: its accelerometer */
} echolet_gravity;

/* Rounded down. The sum of squares fits in 31 bits for any length under 46,341. */
ECHOLET_INLINE int32_t echolet_gravity_length(int32_t x, int32_t y, int32_t z)
{
    return echolet_square_root((uint32_t)(x * x + y * y + z * z));
}

/* Move a running mean, which is in Q14, toward a vector. Gives its direction, whose length is about 1 in Q14.
 */
ECHOLET_SHARED void echolet_gravity_follow(int32_t *mean, const int32_t *vector, uint8_t shift,
                                           int32_t *direction)
{
    int32_t whole[3];
    ECHOLET_FOR (a, 3) {
        mean[a] += (vector[a] * ECHOLET_GRAVITY_ONE - mean[a]) >> shift;
        whole[a] = mean[a] >> 14;
    }
    const int32_t length = echolet_gravity_length(whole[0], whole[1], whole[2]);
    const int32_t inverse = (int32_t)echolet_quotient(UINT32_C(1) << 29, (uint32_t)length + 1);
    ECHOLET_FOR (a, 3) {
        direction[a] = (whole[a] * inverse) >> 15;
    }
}

/* A running mean starts as the plain mean: its shift grows with the steps that it has seen. */
ECHOLET_INLINE uint8_t echolet_gravity_shift(int32_t seen, uint8_t shift)
{
    while (ECHOLET_RARELY(seen >> shift == 0)) {
        shift--;
    }
    return shift;
}

ECHOLET_INLINE bool echolet_gravity_step(const ECHOLET_ROM echolet_gravity *p, const int16_t *in,
                                         int16_t *out, int32_t *mean, int32_t *slow_mean, int16_t *seen)
{
    int16_t *of_frames = out + p->count, *of_vectors = of_frames + 2 * p->frames;
    ECHOLET_FOR (c, p->count) {
        out[c] = in[p->kept[c]];
    }
    if (*seen < ECHOLET_GRAVITY_ONE) {
        ++*seen;
    }
    for (size_t f = 0; f < p->frames; f++) {
        int32_t v[3], g[3] = {0, 0, 0}, s[3];
        for (size_t i = f; i < p->vectors; i++) {
            if (p->owners[i] != f) {
                continue;
            }
            ECHOLET_FOR (a, 3) {
                v[a] = ((int32_t)in[p->axes[3 * i + a]] * p->weights[3 * i + a]) >> 15;
            }
            if (i == f) {
                echolet_gravity_follow(mean + 3 * f, v, echolet_gravity_shift(*seen, p->shift), g);
                echolet_gravity_follow(slow_mean + 3 * f, v, echolet_gravity_shift(*seen, p->slow_shift), s);
                of_frames[f] = (int16_t)echolet_gravity_length(v[0], v[1], v[2]);
                of_frames[p->frames + f] = (int16_t)echolet_gravity_length(
                    (g[0] - s[0]) >> 1, (g[1] - s[1]) >> 1, (g[2] - s[2]) >> 1);
            }
            const int32_t up = (v[0] * g[0] + v[1] * g[1] + v[2] * g[2]) >> 14;
            of_vectors[i] = (int16_t)up;
            of_vectors[p->vectors + i] = (int16_t)echolet_gravity_length(
                v[0] - ((up * g[0]) >> 14), v[1] - ((up * g[1]) >> 14), v[2] - ((up * g[2]) >> 14));
        }
    }
    return true;
}

#endif
