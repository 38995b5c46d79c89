/* The exact Gram matrix of rows of values within ±32767, with AVX2 or AVX-512.
 *
 * Sums of full products overflow 32 bits at once, and are left to wrap. A coarse sum, in units of 65536 and
 * within 2^31 of the true one, then tells how often they did. */
#include <stddef.h>
#include <stdint.h>

/* A lane holds one column's values for two rows. A tile is TALL columns by WIDE panels. */
#ifdef __AVX512VNNI__
enum { LANES = 16, WIDE = 2, BLOCK = 248 };
#else
enum { LANES = 8, WIDE = 1, BLOCK = 496 };
#endif
/* A band of columns fits the cache. A target is its low part plus BASE times its high part. */
enum { TALL = 4, BAND = 192, BASE = 65535 };

typedef uint16_t row_part __attribute__((vector_size(2 * LANES), aligned(2), may_alias));
typedef int16_t halves __attribute__((vector_size(4 * LANES)));
typedef uint32_t words __attribute__((vector_size(4 * LANES), may_alias));
typedef int32_t signed_words __attribute__((vector_size(4 * LANES)));
typedef double reals __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* LANES columns of a block. */
typedef struct {
    words fine[BLOCK / 2];
#ifdef __AVX512VNNI__
    words high_bytes[BLOCK / 4];
    words high_sums;
#endif
} panel;

typedef words tile[TALL][WIDE];

#define INLINE static inline __attribute__((always_inline))

INLINE words spread(const words *vector, size_t lane)
{
    return ((const uint32_t *)vector)[lane] + (words){0};
}

#ifdef __AVX512VNNI__
/* The coarse sum is of the high bytes, four rows at a time. A value is within 128 of the middle of its high
 * byte's range, so a product of two middles is within 2^23 of the true one, and a block's sum within 2^31. */

/* The left side's bytes are signed, and the right side's are not. */
INLINE words add_bytes(words sums, words left, words right)
{
    __asm__("vpdpbusd %2, %1, %0" : "+v"(sums) : "v"(right), "v"(left));
    return sums;
}

INLINE void pack_high_bytes(panel *packed, size_t quads)
{
    words sums = {0};
    for (size_t step = 0; step < quads; step++) {
        const words *fine = packed->fine + 2 * step;
        packed->high_bytes[step] = (fine[0] >> 8 & 0x00FF00FFU) | (fine[1] & 0xFF00FF00U);
        sums = add_bytes(sums, packed->high_bytes[step], 0x01010101U + (words){0});
    }
    packed->high_sums = sums;
}

INLINE void sum_tile(const panel *left, size_t lane, const panel *right, size_t panels, size_t quads,
                     tile fine, tile coarse)
{
    for (size_t step = 0; step < quads * 2; step++) {
#pragma unroll
        for (size_t k = 0; k < TALL * panels; k++) {
            const size_t i = k / panels, j = k % panels;
            __asm__("vpdpwssd %2, %1, %0"
                    : "+v"(fine[i][j])
                    : "v"(right[j].fine[step]), "v"(spread(left->fine + step, lane + i)));
        }
    }
    for (size_t step = 0; step < quads; step++) {
#pragma unroll
        for (size_t k = 0; k < TALL * panels; k++) {
            const size_t i = k / panels, j = k % panels;
            coarse[i][j] = add_bytes(coarse[i][j], spread(left->high_bytes + step, lane + i),
                                     right[j].high_bytes[step] ^ 0x80808080U);
        }
    }
#pragma unroll
    for (size_t k = 0; k < TALL * panels; k++) {
        const size_t i = k / panels, j = k % panels;
        const words own = spread(&left->high_sums, lane + i);
        coarse[i][j] += (words)((signed_words)(right[j].high_sums + own) >> 1) - 128 * own;
    }
}
#else
#define pack_high_bytes(packed, quads)

/* The coarse sum is of each product's upper half, since a shift is cheaper than another multiplication. */
INLINE void sum_tile(const panel *left, size_t lane, const panel *right, size_t panels, size_t quads,
                     tile fine, tile coarse)
{
    (void)panels;
    for (size_t step = 0; step < quads * 2; step++) {
#pragma unroll
        for (size_t i = 0; i < TALL; i++) {
            const signed_words products = __builtin_ia32_pmaddwd256(
                (halves)spread(left->fine + step, lane + i), (halves)right->fine[step]);
            fine[i][0] += (words)products;
            coarse[i][0] += (words)(products >> 16);
        }
    }
}
#endif

/* Fill a panel from `count` rows, and with zeros up to a multiple of four. */
static void pack(const int16_t *rows, size_t count, size_t stride, panel *packed)
{
    const size_t padded = (count + 3) / 4 * 4;
    for (size_t row = 0; row < padded; row += 2) {
        const row_part none = {0};
        const row_part even = row < count ? *(const row_part *)(rows + row * stride) : none;
        const row_part odd = row + 1 < count ? *(const row_part *)(rows + (row + 1) * stride) : none;
        const words upper = __builtin_convertvector(odd, words) << 16;
        packed->fine[row / 2] = __builtin_convertvector(even, words) | upper;
    }
    pack_high_bytes(packed, padded / 4);
}

/* Add the products of TALL columns of `left`, from `lane` on, with all the columns of some panels. */
INLINE void add_tile(const panel *left, size_t lane, const panel *right, size_t panels, size_t quads,
                     double *sums, size_t width)
{
    tile fine = {0}, coarse = {0};
    for (size_t i = 0; i < TALL; i++) { /* a large matrix is not in the cache */
        for (size_t j = 0; j <= panels * LANES; j += 8) {
            __builtin_prefetch(sums + i * width + j, 1);
        }
    }
    sum_tile(left, lane, right, panels, quads, fine, coarse);
#pragma unroll
    for (size_t k = 0; k < TALL * panels; k++) {
        const size_t i = k / panels, j = k % panels;
        const words near = coarse[i][j];
        *(reals *)(sums + i * width + j * LANES) +=
            __builtin_convertvector((signed_words)near, reals) * 65536 +
            __builtin_convertvector((signed_words)(fine[i][j] - (near << 16)), reals);
    }
}

static void add_block(const panel *panels, size_t count, size_t columns, double *sums, size_t width)
{
    const size_t quads = (count + 3) / 4;
    for (size_t band = 0; band < columns; band += BAND) {
        const size_t end = band + BAND < columns ? band + BAND : columns;
        for (size_t j = 0; j < end; j += (size_t)WIDE * LANES) {
            for (size_t i = j > band ? j : band; i < end; i += TALL) {
                const panel *left = panels + i / LANES, *right = panels + j / LANES;
                if (left == right) {
                    add_tile(left, i % LANES, right, 1, quads, sums + i * width + j, width);
                } else {
                    add_tile(left, i % LANES, right, WIDE, quads, sums + i * width + j, width);
                }
            }
        }
    }
}

/* Write [low parts, 1, high parts] of integers, and return how many of those columns are needed. */
static size_t split_targets(const double *targets, size_t count, size_t outputs, int16_t *rows, size_t stride)
{
    int32_t any_high = 0;
    for (size_t row = 0; row < count; row++, targets += outputs, rows += stride) {
        for (size_t i = 0; i < outputs; i++) {
            const int32_t whole = (int32_t)targets[i], high = (whole + (whole < 0 ? -32767 : 32767)) / BASE;
            rows[i] = (int16_t)(whole - high * BASE);
            rows[outputs + 1 + i] = (int16_t)high;
            any_high |= high;
        }
        rows[outputs] = 1;
    }
    return outputs + 1 + (any_high ? outputs : 0);
}

ECHOLET_EXPORT size_t scratch_bytes(size_t width)
{
    return (width / LANES + 1) * sizeof(panel) + BLOCK * width * sizeof(int16_t);
}

/* Add to the lower triangle of `sums`, for the columns [states, targets' low parts, 1, their high parts].
 * Its `width` is a multiple of 16. */
ECHOLET_EXPORT void add_gram(const int16_t *states, size_t features, const double *targets, size_t outputs,
                             size_t count, double *sums, size_t width, char *scratch)
{
    /* Whole panels of states are read where they lie; the other columns are put together in `rest`. */
    const size_t tail = features % LANES, whole = features - tail, others = width - whole;
    panel *panels = (void *)(scratch + -(uintptr_t)scratch % sizeof(words));
    int16_t *rest = (void *)(panels + width / LANES);
    for (size_t i = 0; i < BLOCK * others; i++) {
        rest[i] = 0;
    }
    for (size_t first = 0; first < count; first += BLOCK, states += BLOCK * features) {
        const size_t rows = count - first < BLOCK ? count - first : BLOCK;
        for (size_t row = 0; row < rows; row++) {
            for (size_t i = 0; i < tail; i++) {
                rest[row * others + i] = states[row * features + whole + i];
            }
        }
        const size_t columns =
            features + split_targets(targets + first * outputs, rows, outputs, rest + tail, others);
        for (size_t j = 0; j < columns; j += LANES) {
            pack(j < whole ? states + j : rest + j - whole, rows, j < whole ? features : others,
                 panels + j / LANES);
        }
        add_block(panels, rows, columns, sums, width);
    }
}
