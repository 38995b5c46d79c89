/* The exact Gram matrix of 16-bit rows, with AVX2.
 *
 * One instruction multiplies two rows' values and adds the pair. Full products would overflow 32 bits at
 * once, so one side is split into two bytes, whose products can be summed over a whole block of rows. */
#include <stddef.h>
#include <stdint.h>

/* A panel is WIDE columns of a block, with the two rows of each pair interleaved. A band of panels fits the
 * cache. */
enum { PAIRS = 128, TALL = 4, WIDE = 8, BAND = 48 };

typedef int16_t halves __attribute__((vector_size(32), aligned(2), may_alias));
typedef int16_t eight_halves __attribute__((vector_size(16), aligned(2), may_alias));
typedef int32_t words __attribute__((vector_size(32)));
typedef int32_t word __attribute__((may_alias));
typedef double reals __attribute__((vector_size(64), aligned(8), may_alias));

static void pack(const int16_t *rows, size_t pairs, size_t width, halves *panels)
{
    for (size_t panel = 0; panel < width / WIDE; panel++) {
        for (size_t pair = 0; pair < pairs; pair++) {
            const int16_t *values = rows + 2 * pair * width + panel * WIDE;
            const eight_halves one = *(const eight_halves *)values,
                               other = *(const eight_halves *)(values + width);
            panels[panel * PAIRS + pair] =
                __builtin_shufflevector(one, other, 0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15);
        }
    }
}

/* Add TALL by WIDE sums. `right` has each pair's high bytes and then its low bytes. */
static void add_tile(const word *left, const halves *right, size_t pairs, double *sums, size_t width)
{
    words high[TALL] = {0}, low[TALL] = {0};
    for (size_t pair = 0; pair < pairs; pair++, left += WIDE, right += 2) {
#pragma unroll
        for (size_t i = 0; i < TALL; i++) {
            const halves value = (halves)(left[i] + (words){0});
            high[i] += __builtin_ia32_pmaddwd256(value, right[0]);
            low[i] += __builtin_ia32_pmaddwd256(value, right[1]);
        }
    }
#pragma unroll
    for (size_t i = 0; i < TALL; i++) {
        *(reals *)(sums + i * width) +=
            __builtin_convertvector(high[i], reals) * 256 + __builtin_convertvector(low[i], reals);
    }
}

/* Add to the upper triangle of `sums`. There is an even number of rows, and `width` is a multiple of WIDE.
 * `panels` has room for one block of rows. */
ECHOLET_EXPORT void add_gram(const int16_t *rows, size_t count, size_t width, double *sums, halves *panels)
{
    halves right[2 * PAIRS] __attribute__((aligned(32)));
    for (size_t first = 0; first < count / 2; first += PAIRS) {
        const size_t pairs = count / 2 - first < PAIRS ? count / 2 - first : PAIRS;
        pack(rows + 2 * first * width, pairs, width, panels);
        for (size_t band = 0; band < width / WIDE; band += BAND) {
            for (size_t j = band; j < width / WIDE; j++) {
                for (size_t pair = 0; pair < pairs; pair++) {
                    right[2 * pair] = panels[j * PAIRS + pair] >> 8;
                    right[2 * pair + 1] = panels[j * PAIRS + pair] & 255;
                }
                for (size_t i = band * WIDE; i < (j + 1) * WIDE && i < (band + BAND) * WIDE; i += TALL) {
                    const word *left = (const word *)(panels + i / WIDE * PAIRS) + i % WIDE;
                    add_tile(left, right, pairs, sums + i * width + j * WIDE, width);
                }
            }
        }
    }
}
