/* Faster ways to the bits of echolet_ring_plain; part of echolet_ring.h. Each gives false if it does not
 * apply. The Arm loops are assembly so that GCC and Clang give the same code, and need the stage's constants
 * folded. */

#define ECHOLET_RING_IS_CONSTANT(p)                                                                          \
    (__builtin_constant_p((p)->shift) && __builtin_constant_p((p)->varied) &&                                \
     __builtin_constant_p((p)->units))

#if defined(ECHOLET_TUNED_M4)

ECHOLET_INLINE bool echolet_ring_tuned(const echolet_ring *p, const int16_t *in, int16_t *out)
{
    if (!ECHOLET_RING_IS_CONSTANT(p) || p->shift == 0 || p->units < 4) {
        return false;
    }
    const size_t end = p->units / 4 * 4;
    const int32_t *word = p->words;
    const uintptr_t input = p->varied ? (uintptr_t)in : (uintptr_t)in[(uint16_t)p->detail / 2];
    int16_t *unit = out;
    int32_t before = out[p->units - 1], detail = p->detail, sum, other;
    __asm__ volatile("1:\n"
                     ".rept 4\n"
                     ".if %c[varied]\n"
                     "  ldrd   %[sum], %[detail], [%[word]], #8\n"
                     "  uxth   %[other], %[detail]\n"
                     "  ldrsh  %[other], [%[input], %[other]]\n"
                     "  smlabb %[sum], %[sum], %[other], %[sum]\n"
                     ".else\n"
                     "  ldr    %[sum], [%[word]], #4\n"
                     "  smlabb %[sum], %[sum], %[input], %[sum]\n"
                     ".endif\n"
                     "  smlabb %[sum], %[recurrent], %[before], %[sum]\n"
                     "  ssat   %[sum], #16, %[sum], asr %[shift]\n"
                     "  asr    %[other], %[sum], #10\n"
                     "  ldr    %[other], [%[curve], %[other], lsl #2]\n"
                     "  ldrsh  %[before], [%[unit]]\n"
                     "  smulbb %[sum], %[other], %[sum]\n"
                     "  sub    %[other], %[before], %[other], asr #16\n"
                     "  sub    %[other], %[other], %[sum], asr #10\n"
                     /* 2 (old - target) * -leak >> 16 is (target - old) * leak >> 15. */
                     "  add    %[other], %[other], %[other]\n"
                     "  smlawt %[other], %[other], %[detail], %[before]\n"
                     "  strh   %[other], [%[unit]], #2\n"
                     ".endr\n"
                     "  cmp    %[unit], %[stop]\n"
                     "  bne    1b\n"
                     : [word] "+&r"(word), [unit] "+&r"(unit), [before] "+&r"(before), [detail] "+&r"(detail),
                       [sum] "=&r"(sum), [other] "=&r"(other)
                     : [input] "r"(input), [recurrent] "r"((int32_t)p->recurrent), [stop] "r"(out + end),
                       [curve] "r"(p->curve + ECHOLET_MIDDLE_SEGMENT), [shift] "i"((int)p->shift),
                       [varied] "i"((int)p->varied)
                     : "cc", "memory");
    echolet_ring_plain(p, in, out, end, p->units, before);
    return true;
}

#elif defined(ECHOLET_TUNED_M0)

ECHOLET_INLINE bool echolet_ring_tuned(const echolet_ring *p, const int16_t *in, int16_t *out)
{
    if (!ECHOLET_RING_IS_CONSTANT(p) || p->shift == 0 || p->units < 2) {
        return false;
    }
    const size_t end = p->units / 2 * 2;
    const int32_t *word = p->words;
    /* Registers are few. `shared` is the input, or each unit's detail; r12 is the leak, or the inputs; lr is
     * the curve; and where to stop is on the stack. */
    uintptr_t sum = p->varied ? (uintptr_t)in : (uintptr_t)-(p->detail >> 16);
    uintptr_t other = (uintptr_t)(p->curve + ECHOLET_MIDDLE_SEGMENT);
    int32_t shared = in[(uint16_t)p->detail / 2], before = out[p->units - 1];
    int16_t *unit = out;
    __asm__ volatile(
        ".syntax unified\n"
        "  mov   r12, %[sum]\n"
        "  mov   lr, %[other]\n"
        "  movs  %[other], #%c[bytes] >> 8\n"
        "  lsls  %[other], %[other], #8\n"
        "  adds  %[other], #%c[bytes] & 255\n"
        "  adds  %[other], %[other], %[unit]\n"
        "  sub   sp, #8\n"
        "  str   %[other], [sp]\n"
        "1:\n"
        ".irp offset, 0, 2\n"
        "  muls  %[before], %[recurrent], %[before]\n"
        "  ldmia %[word]!, {%[sum]}\n"
        "  adds  %[before], %[before], %[sum]\n"
        "  sxth  %[sum], %[sum]\n"
        ".if %c[varied]\n"
        "  ldmia %[word]!, {%[shared]}\n"
        "  uxth  %[other], %[shared]\n"
        "  add   %[other], r12\n"
        "  ldrh  %[other], [%[other]]\n"
        "  sxth  %[other], %[other]\n"
        "  muls  %[sum], %[other], %[sum]\n"
        ".else\n"
        "  muls  %[sum], %[shared], %[sum]\n"
        ".endif\n"
        "  adds  %[sum], %[sum], %[before]\n"
        "  asrs  %[sum], %[sum], %[shift]\n"
        "  sxth  %[other], %[sum]\n"
        "  cmp   %[other], %[sum]\n"
        "  beq   2f\n"
        "  asrs  %[other], %[sum], #31\n" /* saturate: the sign, with its low 15 bits turned over */
        "  mvns  %[sum], %[other]\n"
        "  lsrs  %[sum], %[sum], #17\n"
        "  lsls  %[other], %[other], #15\n"
        "  orrs  %[sum], %[sum], %[other]\n"
        "2:\n"
        "  asrs  %[other], %[sum], #10\n"
        "  lsls  %[other], %[other], #2\n"
        "  add   %[other], lr\n"
        "  ldr   %[other], [%[other]]\n"
        "  sxth  %[before], %[other]\n"
        "  muls  %[sum], %[before], %[sum]\n"
        "  asrs  %[sum], %[sum], #10\n"
        "  asrs  %[other], %[other], #16\n"
        "  adds  %[sum], %[sum], %[other]\n"
        "  ldrh  %[before], [%[unit], #\\offset]\n"
        "  sxth  %[before], %[before]\n"
        ".if %c[varied]\n"
        "  subs  %[sum], %[before], %[sum]\n"
        "  asrs  %[other], %[shared], #16\n"
        ".else\n"
        "  subs  %[sum], %[sum], %[before]\n"
        "  mov   %[other], r12\n"
        ".endif\n"
        "  muls  %[sum], %[other], %[sum]\n"
        "  asrs  %[sum], %[sum], #15\n"
        "  adds  %[sum], %[sum], %[before]\n"
        "  strh  %[sum], [%[unit], #\\offset]\n"
        ".endr\n"
        "  adds  %[unit], #4\n"
        "  ldr   %[other], [sp]\n"
        "  cmp   %[unit], %[other]\n"
        "  bne   1b\n"
        "  add   sp, #8\n"
        : [word] "+&l"(word), [unit] "+&l"(unit), [before] "+&l"(before), [shared] "+&l"(shared),
          [sum] "+&l"(sum), [other] "+&l"(other)
        : [recurrent] "l"((int32_t)p->recurrent), [bytes] "i"(2 * end), [shift] "i"((int)p->shift),
          [varied] "i"((int)p->varied)
        : "r12", "lr", "cc", "memory");
    echolet_ring_plain(p, in, out, end, p->units, before);
    return true;
}

#elif defined(ECHOLET_TUNED_VECTOR)

#include "echolet_vector.h"

/* From the last unit down, so that each still finds its neighbour's old value. Unit 0 is left to the plain
 * loop. */
ECHOLET_INLINE bool echolet_ring_tuned(const echolet_ring *p, const int16_t *in, int16_t *out)
{
    const int32_t last = out[p->units - 1];
    size_t i = p->units;
    while (i > ECHOLET_LANES) {
        i -= ECHOLET_LANES;
        echolet_lanes drive, detail = p->detail + (echolet_lanes){0}, input;
        if (p->varied) {
            const echolet_lanes low = echolet_load32(p->words + 2 * i);
            const echolet_lanes high = echolet_load32(p->words + 2 * i + ECHOLET_LANES);
            drive = __builtin_shufflevector(low, high, 0, 2, 4, 6, 8, 10, 12, 14);
            detail = __builtin_shufflevector(low, high, 1, 3, 5, 7, 9, 11, 13, 15);
            for (size_t lane = 0; lane < ECHOLET_LANES; lane++) {
                input[lane] = in[(uint16_t)p->words[2 * (i + lane) + 1] / 2];
            }
        } else {
            drive = echolet_load32(p->words + i);
            input = (int32_t)in[(uint16_t)p->detail / 2] + (echolet_lanes){0};
        }
        const echolet_lanes heard = (int32_t)p->recurrent * echolet_load16(out + i - 1);
        const echolet_lanes sum = drive + echolet_low_half(drive) * input + heard;
        echolet_leak_lanes(out + i, echolet_activate_lanes(p->curve, sum >> (int32_t)p->shift),
                           -(detail >> 16));
    }
    echolet_ring_plain(p, in, out, 0, i, last);
    return true;
}

#else
#define echolet_ring_tuned(p, in, out) false
#endif
