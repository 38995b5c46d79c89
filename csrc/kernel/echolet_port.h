/* What the kernel needs from the compiler and the core. Nothing here changes a result. */
#ifndef ECHOLET_PORT_H
#define ECHOLET_PORT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Generated code refuses kernel files of another version. */
#define ECHOLET_KERNEL_VERSION 1

/* C leaves these two to the compiler; the build fails on one that chooses otherwise. */
typedef char echolet_needs_arithmetic_shift[((int32_t)-3 >> 1) == -2 && ((int64_t)-3 >> 1) == -2 ? 1 : -1];
typedef char echolet_needs_wrapping_casts[(int16_t)(int32_t)0x18000 == INT16_MIN ? 1 : -1];

/* An AVR would otherwise copy every constant into its RAM. */
#if defined(__AVR__) && defined(__FLASH) && !defined(__STRICT_ANSI__) && !defined(__cplusplus)
#define ECHOLET_ROM __flash
#else
#define ECHOLET_ROM
#endif

/* Each stage is one function into which its kernel is inlined, so that its constants fold. */
#if defined(__GNUC__)
#define ECHOLET_INLINE static inline __attribute__((always_inline, unused))
#define ECHOLET_SHARED static __attribute__((noinline, unused))
#define ECHOLET_STAGE static __attribute__((noinline))
#define ECHOLET_ALIGNED __attribute__((aligned(4)))
#else
#define ECHOLET_INLINE static inline
#define ECHOLET_SHARED static inline
#define ECHOLET_STAGE static
#define ECHOLET_ALIGNED
#endif

/* Cortex-M0 and M23 have no long multiplication. */
#if defined(__thumb__) && !defined(__thumb2__)
#define ECHOLET_THUMB1
#endif

/* Define ECHOLET_PLAIN to leave out every tuned path. An unoptimised build has too few registers for them. */
#if defined(__GNUC__) && defined(__OPTIMIZE__) && !defined(ECHOLET_PLAIN) &&                                 \
    __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#if defined(__thumb2__) && defined(__ARM_FEATURE_DSP)
#define ECHOLET_TUNED_M4
#elif defined(ECHOLET_THUMB1)
#define ECHOLET_TUNED_M0
#elif defined(__clang__) && (defined(__AVX2__) || defined(__aarch64__))
#define ECHOLET_TUNED_VECTOR
#endif
#endif

#endif
