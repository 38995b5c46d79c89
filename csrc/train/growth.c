/* How fast a sparse matrix makes a vector grow. */
#include <stddef.h>
#include <stdint.h>

/* Each row has `count` weights. `vectors` holds the vector and room for another. After every `steps` products
 * it is divided by its length, which goes to `lengths`. */
ECHOLET_EXPORT void grow(const int64_t *sources, const double *weights, size_t units, size_t count,
                         double *vectors, size_t steps, size_t rounds, double *lengths)
{
    double *vector = vectors, *next = vectors + units;
    for (size_t round = 0; round < rounds; round++) {
        for (size_t step = 0; step < steps; step++) {
            for (size_t i = 0; i < units; i++) {
                double sum = 0;
                for (size_t entry = i * count; entry < (i + 1) * count; entry++) {
                    sum += weights[entry] * vector[sources[entry]];
                }
                next[i] = sum;
            }
            double *const old = vector;
            vector = next;
            next = old;
        }
        double square = 0;
        for (size_t i = 0; i < units; i++) {
            square += vector[i] * vector[i];
        }
        lengths[round] = __builtin_elementwise_sqrt(square);
        for (size_t i = 0; i < units; i++) {
            vector[i] /= lengths[round];
        }
    }
}
