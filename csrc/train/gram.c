/* The exact Gram matrix of 16-bit rows, with AVX2 or AVX-512.
 *
 * One instruction multiplies two rows' values and adds the pair. Full products would overflow 32 bits at
 * once, so one side is split into two bytes, whose products can be summed over a whole block of rows. */
#include <stddef.h>
#include <stdint.h>

/* A panel is WIDE columns of a block, with the two rows of each pair interleaved. A band of panels fits the
 * cache. */
#ifdef __AVX512VNNI__
enum { TALL = 8, WIDE = 16 };
#else
enum { TALL = 4, WIDE = 8 };
#endif
enum { PAIRS = 128, BAND = 384 / WIDE };

typedef uint16_t row_part __attribute__((vector_size(2 * WIDE), aligned(2), may_alias));
typedef int16_t halves __attribute__((vector_size(4 * WIDE), may_alias));
typedef int32_t words __attribute__((vector_size(4 * WIDE)));
typedef uint32_t unsigned_words __attribute__((vector_size(4 * WIDE)));
typedef int32_t word __attribute__((may_alias));
typedef double reals __attribute__((vector_size(8 * WIDE), aligned(8), may_alias));

static words add_products(words sums, halves a, halves b)
{
#ifdef __AVX512VNNI__
    __asm__("vpdpwssd %2, %1, %0" : "+v"(sums) : "v"(a), "v"(b));
    return sums;
#else
    return sums + __builtin_ia32_pmaddwd256(a, b);
#endif
}

/* Pack the whole panels of up to a block of rows. An odd last row is paired with zeros. */
static halves *pack(const int16_t *rows, size_t count, size_t stride, size_t columns, halves *panels)
{
    for (size_t row = 0; row < count; row += 2) {
        for (size_t panel = 0; panel < columns / WIDE; panel++) {
            const int16_t *values = rows + row * stride + panel * WIDE;
            unsigned_words pair = __builtin_convertvector(*(const row_part *)values, unsigned_words);
            if (row + 1 < count) {
                pair |= __builtin_convertvector(*(const row_part *)(values + stride), unsigned_words) << 16;
            }
            panels[panel * (PAIRS + 1) + row / 2] = (halves)pair;
        }
    }
    return panels + columns / WIDE * (PAIRS + 1);
}

/* Add TALL by WIDE sums. `right` has each pair's high bytes and then its low bytes. */
static void add_tile(const word *left, const halves *right, size_t pairs, double *sums, size_t width)
{
    words high[TALL] = {0}, low[TALL] = {0};
    for (size_t pair = 0; pair < pairs; pair++, left += WIDE, right += 2) {
#pragma unroll
        for (size_t i = 0; i < TALL; i++) {
            const halves value = (halves)(left[i] + (words){0});
            high[i] = add_products(high[i], value, right[0]);
            low[i] = add_products(low[i], value, right[1]);
        }
    }
#pragma unroll
    for (size_t i = 0; i < TALL; i++) {
        *(reals *)(sums + i * width) +=
            __builtin_convertvector(high[i], reals) * 256 + __builtin_convertvector(low[i], reals);
    }
}

/* Add to the upper triangle of `sums`, whose `width` is a multiple of 16. A row is the whole sixteens of its
 * `features` states and then the rest. `scratch` has room for 258 rows of width + 48 values: panels are one
 * pair longer than a block, so that they do not all fall on the same lines of the cache. */
ECHOLET_EXPORT void add_gram(const int16_t *states, size_t features, const int16_t *rest, size_t count,
                             size_t width, double *sums, char *scratch)
{
    const size_t block = (size_t)2 * PAIRS, whole = features / 16 * 16, others = width - whole;
    halves *right = (void *)(scratch + -(uintptr_t)scratch % sizeof(halves)), *panels = right + block;
    for (size_t first = 0; first < count; first += block) {
        const size_t rows = count - first < block ? count - first : block, pairs = (rows + 1) / 2;
        pack(rest + first * others, rows, others, others,
             pack(states + first * features, rows, features, whole, panels));
        for (size_t band = 0; band < width / WIDE; band += BAND) {
            for (size_t j = band; j < width / WIDE; j++) {
                for (size_t pair = 0; pair < pairs; pair++) {
                    right[2 * pair] = panels[j * (PAIRS + 1) + pair] >> 8;
                    right[2 * pair + 1] = panels[j * (PAIRS + 1) + pair] & 255;
                }
                for (size_t i = band * WIDE; i < (j + 1) * WIDE && i < (band + BAND) * WIDE; i += TALL) {
                    const word *left = (const word *)(panels + i / WIDE * (PAIRS + 1)) + i % WIDE;
                    add_tile(left, right, pairs, sums + i * width + j * WIDE, width);
                }
            }
        }
    }
}
