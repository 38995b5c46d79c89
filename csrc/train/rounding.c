/* Rounding a readout's weights, last to first, so that each makes up for those rounded before it. */
#include <stddef.h>

/* All three matrices lie by columns, and `factor` is upper triangular. `lost` comes as zeros; until it is a
 * weight's turn, its place there gathers what it must make up for. */
ECHOLET_EXPORT void round_in_turn(const double *exact, size_t features, size_t outputs, const double *factor,
                                  double largest, double *lost)
{
    const double whole = 0x1.8p52; /* a sum this large has no fraction */
    for (size_t row = features; row-- > 0;) {
        const double *column = factor + row * features;
        for (size_t k = 0; k < outputs; k++) {
            const size_t at = k * features + row;
            const double wanted = exact[at] + lost[at] / column[row];
            const double limited = wanted < -largest ? -largest : wanted > largest ? largest : wanted;
            const double error = lost[at] = exact[at] - (limited + whole - whole);
            for (size_t i = 0; i < row; i++) {
                lost[k * features + i] += column[i] * error;
            }
        }
    }
}
