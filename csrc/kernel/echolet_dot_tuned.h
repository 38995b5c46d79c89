/* Faster ways to the sums of echolet_dot.h. Each adds the first products to `sum`, and gives how many it
 * took. */
#ifndef ECHOLET_DOT_TUNED_H
#define ECHOLET_DOT_TUNED_H

#include "echolet_math.h"

#if defined(ECHOLET_TUNED_M4)

/* `four` multiplies four values. It runs sixteen to a turn of the loop, and then once for each four left. */
#define ECHOLET_DOT_LOOP(four)                                                                               \
    ".if %c[turns]\n"                                                                                        \
    "1:\n"                                                                                                   \
    ".rept 4\n" four ".endr\n"                                                                               \
    "  cmp %[in], %[stop]\n"                                                                                 \
    "  bne 1b\n"                                                                                             \
    ".endif\n"                                                                                               \
    ".rept %c[fours]\n" four ".endr\n"
#define ECHOLET_DOT_OPERANDS                                                                                 \
    [weights] "+&r"(weights), [in] "+&r"(in), [w0] "=&r"(w0), [w1] "=&r"(w1), [x0] "=&r"(x0),                \
        [x1] "=&r"(x1)                                                                                       \
        : [stop] "r"(in + count / 16 * 16), [turns] "i"(count / 16), [fours] "i"(count % 16 / 4)             \
        : "cc", "memory"

ECHOLET_INLINE size_t echolet_dot_tuned(const int16_t *weights, const int16_t *in, size_t count, int32_t *sum)
{
    int32_t w0, w1, x0, x1;
    if (!__builtin_constant_p(count)) {
        return 0;
    }
    __asm__(ECHOLET_DOT_LOOP("  ldrd  %[w0], %[w1], [%[weights]], #8\n"
                             "  ldrd  %[x0], %[x1], [%[in]], #8\n"
                             "  smlad %[sum], %[w0], %[x0], %[sum]\n"
                             "  smlad %[sum], %[w1], %[x1], %[sum]\n")
            : [sum] "+&r"(*sum), ECHOLET_DOT_OPERANDS);
    return count / 4 * 4;
}

ECHOLET_INLINE size_t echolet_dot_wide_tuned(const int16_t *weights, const int16_t *in, size_t count,
                                             int64_t *sum)
{
    int32_t w0, w1, x0, x1;
    uint32_t low = 0, high = 0;
    if (!__builtin_constant_p(count)) {
        return 0;
    }
    __asm__(ECHOLET_DOT_LOOP("  ldrd   %[w0], %[w1], [%[weights]], #8\n"
                             "  ldrd   %[x0], %[x1], [%[in]], #8\n"
                             "  smlald %[low], %[high], %[w0], %[x0]\n"
                             "  smlald %[low], %[high], %[w1], %[x1]\n")
            : [low] "+&r"(low), [high] "+&r"(high), ECHOLET_DOT_OPERANDS);
    *sum += (int64_t)((uint64_t)high << 32 | low);
    return count / 4 * 4;
}

ECHOLET_INLINE size_t echolet_dot_small_tuned(const int8_t *weights, const int16_t *in, size_t count,
                                              int32_t *sum)
{
    int32_t w0, w1, x0, x1;
    if (!__builtin_constant_p(count)) {
        return 0;
    }
    __asm__(ECHOLET_DOT_LOOP("  ldr    %[w1], [%[weights]], #4\n"
                             "  ldrd   %[x0], %[x1], [%[in]], #8\n"
                             "  sxtb16 %[w0], %[w1]\n"
                             "  sxtb16 %[w1], %[w1], ror #8\n"
                             "  smlad  %[sum], %[w0], %[x0], %[sum]\n"
                             "  smlad  %[sum], %[w1], %[x1], %[sum]\n")
            : [sum] "+&r"(*sum), ECHOLET_DOT_OPERANDS);
    return count / 4 * 4;
}

#elif defined(ECHOLET_TUNED_M0)

/* `four` multiplies four values, and runs twice to a turn of the loop. `x1` first holds where to stop. */
#define ECHOLET_DOT_LOOP(four)                                                                               \
    __asm__(".syntax unified\n"                                                                              \
            "  mov r12, %[x1]\n"                                                                             \
            "1:\n"                                                                                           \
            ".rept 2\n" four ".endr\n"                                                                       \
            "  cmp %[in], r12\n"                                                                             \
            "  bne 1b\n"                                                                                     \
            : [sum] "+&l"(*sum), [weights] "+&l"(weights), [in] "+&l"(in), [w0] "=&l"(w0), [w1] "=&l"(w1),   \
              [x0] "=&l"(x0), [x1] "+&l"(x1)                                                                 \
            :                                                                                                \
            : "r12", "cc", "memory")
#define ECHOLET_DOT_PAIR(first_weight, second_weight)                                                        \
    "  ldmia %[in]!, {%[x1]}\n"                                                                              \
    "  sxth  %[x0], %[x1]\n" first_weight "  muls  %[x0], %[w0], %[x0]\n"                                    \
    "  adds  %[sum], %[sum], %[x0]\n"                                                                        \
    "  asrs  %[x1], %[x1], #16\n" second_weight "  muls  %[x1], %[w0], %[x1]\n"                              \
    "  adds  %[sum], %[sum], %[x1]\n"

ECHOLET_INLINE size_t echolet_dot_tuned(const int16_t *weights, const int16_t *in, size_t count, int32_t *sum)
{
    uintptr_t w0, w1, x0, x1 = (uintptr_t)(in + count / 8 * 8);
    if (count < 8) {
        return 0;
    }
    ECHOLET_DOT_LOOP(".rept 2\n"
                     "  ldmia %[weights]!, {%[w1]}\n" ECHOLET_DOT_PAIR(
                         "  sxth %[w0], %[w1]\n", "  asrs %[w0], %[w1], #16\n") ".endr\n");
    return count / 8 * 8;
}

ECHOLET_INLINE size_t echolet_dot_small_tuned(const int8_t *weights, const int16_t *in, size_t count,
                                              int32_t *sum)
{
    uintptr_t w0, w1, x0, x1 = (uintptr_t)(in + count / 8 * 8);
    if (count < 8) {
        return 0;
    }
    ECHOLET_DOT_LOOP("  ldmia %[weights]!, {%[w1]}\n" ECHOLET_DOT_PAIR(
        "  sxtb %[w0], %[w1]\n", "  asrs %[w0], %[w1], #16\n"
                                 "  sxtb %[w0], %[w0]\n") ECHOLET_DOT_PAIR("  sxth %[w0], %[w1]\n"
                                                                           "  asrs %[w0], %[w0], #8\n",
                                                                           "  asrs %[w0], %[w1], #24\n"));
    return count / 8 * 8;
}

ECHOLET_INLINE size_t echolet_dot_wide_tuned(const int16_t *weights, const int16_t *in, size_t count,
                                             int64_t *sum)
{
    uint32_t low = 0, high = 0, offset = 2 * (count - 1), w, x;
    __asm__(".syntax unified\n"
            "1:\n"
            "  ldrsh %[w], [%[weights], %[offset]]\n"
            "  ldrsh %[x], [%[in], %[offset]]\n"
            "  muls  %[x], %[w], %[x]\n"
            "  asrs  %[w], %[x], #31\n"
            "  adds  %[low], %[low], %[x]\n"
            "  adcs  %[high], %[high], %[w]\n"
            "  subs  %[offset], #2\n"
            "  bpl   1b\n"
            : [low] "+&l"(low), [high] "+&l"(high), [offset] "+&l"(offset), [w] "=&l"(w), [x] "=&l"(x)
            : [weights] "l"(weights), [in] "l"(in)
            : "cc", "memory");
    *sum += (int64_t)((uint64_t)high << 32 | low);
    return count;
}

#elif defined(ECHOLET_TUNED_VECTOR)

/* The other two plain loops vectorise as they are. */
ECHOLET_INLINE size_t echolet_dot_small_tuned(const int8_t *weights, const int16_t *in, size_t count,
                                              int32_t *sum)
{
    typedef int8_t bytes __attribute__((vector_size(16)));
    typedef int16_t halves __attribute__((vector_size(32)));
    typedef int32_t words __attribute__((vector_size(64)));
    int32_t sums __attribute__((vector_size(32))) = {0};
    for (size_t i = 0; i + 16 <= count; i += 16) {
        bytes w;
        halves x;
        __builtin_memcpy(&w, weights + i, sizeof w);
        __builtin_memcpy(&x, in + i, sizeof x);
        w = __builtin_shufflevector(w, w, 0, 2, 1, 3, 4, 6, 5, 7, 8, 10, 9, 11, 12, 14, 13, 15);
        const words products = __builtin_convertvector(w, words) * __builtin_convertvector(x, words);
        sums += __builtin_shufflevector(products, products, 0, 2, 4, 6, 8, 10, 12, 14) +
                __builtin_shufflevector(products, products, 1, 3, 5, 7, 9, 11, 13, 15);
    }
    for (size_t lane = 0; lane < 8; lane++) {
        *sum += sums[lane];
    }
    return count / 16 * 16;
}

#define echolet_dot_tuned(weights, in, count, sum) 0
#define echolet_dot_wide_tuned(weights, in, count, sum) 0

#else
#define echolet_dot_tuned(weights, in, count, sum) 0
#define echolet_dot_wide_tuned(weights, in, count, sum) 0
#define echolet_dot_small_tuned(weights, in, count, sum) 0
#endif

#endif
