/* Passes over rows of a few channels each, at which NumPy is slow. */
#include <stddef.h>
#include <stdint.h>

static double least(double a, double b)
{
    return a < b ? a : b;
}

static double most(double a, double b)
{
    return a > b ? a : b;
}

/* `found` has four rows of `span` values, which begin with each channel's mean, scatter, lowest and highest.
 * `span` is a multiple of `width`: several rows are taken as one, so that even one channel fills a vector. */
ECHOLET_EXPORT void measure(const double *values, size_t rows, size_t width, size_t span, double *found)
{
    double *restrict mean = found, *restrict scatter = found + span;
    double *restrict low = found + 2 * span, *restrict high = found + 3 * span;
    const size_t count = rows * width;
    for (size_t i = 0; i < span; i++) {
        mean[i] = scatter[i] = 0;
        low[i] = high[i] = values[i % width];
    }
    for (size_t first = 0; first < count; first += span) {
        for (size_t i = 0; i < (count - first < span ? count - first : span); i++) {
            mean[i] += values[first + i];
            low[i] = least(low[i], values[first + i]);
            high[i] = most(high[i], values[first + i]);
        }
    }
    for (size_t i = span; i-- > width;) {
        mean[i - width] += mean[i];
        low[i - width] = least(low[i - width], low[i]);
        high[i - width] = most(high[i - width], high[i]);
    }
    for (size_t i = 0; i < span; i++) { /* rounding must not give a constant channel any scatter */
        mean[i] = i < width ? least(most(mean[i] / (double)rows, low[i]), high[i]) : mean[i - width];
    }
    for (size_t first = 0; first < count; first += span) {
        for (size_t i = 0; i < (count - first < span ? count - first : span); i++) {
            scatter[i] += (values[first + i] - mean[i]) * (values[first + i] - mean[i]);
        }
    }
    for (size_t i = span; i-- > width;) {
        scatter[i - width] += scatter[i];
    }
}

/* Rows lie `stride` values apart. */
ECHOLET_EXPORT void to_counts(const double *values, size_t rows, size_t width, ptrdiff_t stride,
                              const double *sizes, int32_t *counts)
{
    /* A sum this large has no fraction, so adding it rounds to even with no maths library. */
    const double whole = 0x1.8p52;
    for (; rows > 0; rows--, values += stride, counts += width) {
#pragma clang loop vectorize_width(4) interleave(disable)
        for (size_t c = 0; c < width; c++) {
            counts[c] = (int32_t)(least(most(values[c] / sizes[c], -INT32_MAX), INT32_MAX) + whole - whole);
        }
    }
}
