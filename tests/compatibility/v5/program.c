/* A user's program, written against this release's headers. Never edit it: it must keep compiling as it is.
 *
 *     program INPUT.csv
 */
#include <stdio.h>
#include <string.h>

#include "activity.h"
#include "anomaly.h"
#include "band.h"
#include "classify.h"
#include "events.h"
#include "peaks.h"
#include "plastic.h"
#include "regress.h"
#include "watchful.h"

#if EVENTS_CHANNELS != 3 || events_CHANNELS != 3 || EVENTS_OUTPUTS != 3 || REGRESS_OUTPUTS != 1
#error "The sizes must be usable in the preprocessor."
#endif

/* Assigning to these fails to compile if a signature changes. */
static void (*const init)(plastic_state *) = plastic_init;
static void (*const reset)(plastic_state *) = plastic_reset;
static bool (*const step)(plastic_state *, const int32_t *, plastic_output *) = plastic_step;
static bool (*const finish)(plastic_state *, plastic_output *) = plastic_finish;
static int (*const selftest)(void) = plastic_selftest;
static int (*const selftest_in)(activity_state *) = activity_selftest_in;
static void (*const learn)(plastic_state *, const int32_t *) = plastic_learn;
static void (*const save_readout)(const plastic_state *, uint8_t *) = plastic_save_readout;
static bool (*const load_readout)(plastic_state *, const uint8_t *) = plastic_load_readout;
static bool (*const step_block)(watchful_state *, const int16_t **, size_t *, watchful_output *) = watchful_step_block;
static bool (*const asleep)(const watchful_state *) = watchful_asleep;
static void (*const slept)(watchful_state *, uint32_t) = watchful_slept;
static int32_t (*const time_of)(const watchful_state *) = watchful_time;
static void (*const teach)(watchful_state *, int32_t) = watchful_teach;
static void (*const forget)(watchful_state *, int32_t) = watchful_forget;

enum { SAMPLES = 450 };
static double values[SAMPLES][3];

static const int32_t *counts_at(int sample, const double *sizes)
{
    static int32_t counts[3];
    for (int c = 0; c < 3; c++) {
        const double exact = values[sample][c] / sizes[c];
        counts[c] = (int32_t)(exact < 0 ? exact - 0.5 : exact + 0.5);
    }
    return counts;
}

/* Taking a pointer checks the member's type too. */
static long number(const int32_t *member)
{
    return (long)*member;
}

static void run_events(void)
{
    static const double sizes[EVENTS_CHANNELS] = EVENTS_COUNT_SIZES;
    static const int32_t too_large[EVENTS_CHANNELS] = {2000000000, 0, -2000000000};
    events_state state;
    events_output out;
    printf("events %s at %g Hz, self-test %d\n", EVENTS_FINGERPRINT, EVENTS_RATE_HZ, events_selftest());
    printf("channels %d %d %d, labels %d %d %d, score one %ld\n", EVENTS_CHANNEL_X, EVENTS_CHANNEL_Y,
           EVENTS_CHANNEL_Z, EVENTS_LABEL_LEFT, EVENTS_LABEL_RIGHT, EVENTS_LABEL_UP, (long)EVENTS_SCORE_ONE);
    events_init(&state);
    (void)events_step(&state, too_large, &out);
    printf("saturations %ld\n", number(&state.saturations));
    events_reset(&state);
    for (int t = 0; t <= SAMPLES; t++) {
        if (t < SAMPLES ? events_step(&state, counts_at(t, sizes), &out) : events_finish(&state, &out)) {
            printf("%d: %s, length %ld, score %ld\n", t, events_labels[number(&out.label)], number(&out.length),
                   number(&out.score));
        }
    }
}

static void run_peaks(void)
{
    static const double sizes[PEAKS_CHANNELS] = PEAKS_COUNT_SIZES;
    peaks_state state;
    peaks_output out;
    printf("peaks %s, self-test %d, score one %ld\n", PEAKS_FINGERPRINT, peaks_selftest(), (long)PEAKS_SCORE_ONE);
    peaks_init(&state);
    for (int t = 0; t <= SAMPLES; t++) {
        if (t < SAMPLES ? peaks_step(&state, counts_at(t, sizes), &out) : peaks_finish(&state, &out)) {
            printf("%d: age %ld, score %ld\n", t, number(&out.age), number(&out.score));
        }
    }
}

static void run_classify(void)
{
    static const double sizes[CLASSIFY_CHANNELS] = CLASSIFY_COUNT_SIZES;
    classify_state state;
    classify_output out;
    printf("classify %s, self-test %d\n", CLASSIFY_FINGERPRINT, classify_selftest());
    classify_init(&state);
    for (int t = 0; t < SAMPLES; t++) {
        if (classify_step(&state, counts_at(t, sizes), &out) || (t % 150 == 149 && classify_finish(&state, &out))) {
            printf("%d: %s, scores", t, classify_labels[number(&out.label)]);
            for (int k = 0; k < CLASSIFY_OUTPUTS; k++) {
                printf(" %ld", number(&out.score[k]));
            }
            printf("\n");
        }
    }
}

static void run_activity(void)
{
    static const double sizes[ACTIVITY_CHANNELS] = ACTIVITY_COUNT_SIZES;
    activity_state state;
    activity_output out;
    printf("activity %s, self-test %d\n", ACTIVITY_FINGERPRINT, selftest_in(&state));
    activity_init(&state);
    for (int t = 0; t < SAMPLES; t++) {
        if (activity_step(&state, counts_at(t, sizes), &out)) {
            printf("%d: %s, score %ld\n", t, number(&out.label) == ACTIVITY_UNKNOWN ? "unknown" : activity_labels[out.label],
                   number(&out.score[ACTIVITY_LABEL_UP]));
        }
    }
}

static void run_regress(void)
{
    static const double sizes[REGRESS_CHANNELS] = REGRESS_COUNT_SIZES;
    static const double value_sizes[REGRESS_OUTPUTS] = REGRESS_VALUE_SIZES;
    regress_state state;
    regress_output out;
    printf("regress %s, self-test %d, value size %g\n", REGRESS_FINGERPRINT, regress_selftest(), value_sizes[0]);
    regress_init(&state);
    for (int t = 0; t < SAMPLES; t++) {
        if (regress_step(&state, counts_at(t, sizes), &out) && t % 75 == 0) {
            printf("%d: %ld\n", t, number(&out.value[REGRESS_TARGET_ANGLE]));
        }
    }
    printf("finish %d\n", regress_finish(&state, &out));
}

static void run_learning(void)
{
    static const double sizes[PLASTIC_CHANNELS] = PLASTIC_COUNT_SIZES;
    static const int32_t targets[PLASTIC_OUTPUTS] = {0, PLASTIC_SCORE_ONE, 0};
    plastic_state state;
    plastic_output out;
    uint8_t saved[PLASTIC_READOUT_BYTES], again[PLASTIC_READOUT_BYTES];
    printf("plastic %s, self-test %d\n", PLASTIC_FINGERPRINT, selftest());
    init(&state);
    for (int t = 0; t < 60; t++) {
        (void)step(&state, counts_at(t, sizes), &out);
        learn(&state, targets);
    }
    printf("finish %d\n", finish(&state, &out));
    reset(&state);
    save_readout(&state, saved);
    for (size_t i = 0; i < sizeof saved; i++) {
        printf("%02x", saved[i]);
    }
    init(&state);
    printf("\nloads %d", load_readout(&state, saved));
    save_readout(&state, again);
    printf(", the same %d", memcmp(saved, again, sizeof saved) == 0);
    saved[10] ^= 1;
    printf(", loads when damaged %d\n", load_readout(&state, saved));
}

static void run_worn(void)
{
    static const double sizes[WATCHFUL_CHANNELS] = WATCHFUL_COUNT_SIZES;
    static const int32_t wake[WATCHFUL_CHANNELS] = WATCHFUL_WAKE_THRESHOLDS;
    static int16_t fifo[SAMPLES * 3];
    static watchful_state state;
    watchful_output out;
    printf("watchful %s, self-test %d, %d spare, wakes at %ld\n", WATCHFUL_FINGERPRINT, watchful_selftest(),
           WATCHFUL_SPARE_LABELS, number(&wake[0]));
    for (int i = 0; i < SAMPLES * 3; i++) {
        fifo[i] = (int16_t)counts_at(i / 3, sizes)[i % 3];
    }
    watchful_init(&state);
    /* The same samples while teaching, once taught, and once forgotten. */
    for (int round = 0; round < 3; round++) {
        const int16_t *next = fifo;
        size_t left = SAMPLES;
        if (round == 0) {
            teach(&state, WATCHFUL_FIRST_SPARE);
        } else if (round == 2) {
            forget(&state, WATCHFUL_FIRST_SPARE);
        }
        while (step_block(&state, &next, &left, &out)) {
            printf("%ld: label %ld, spare %ld, probability %ld, novelty %ld\n", (long)time_of(&state), number(&out.label),
                   number(&out.score[WATCHFUL_FIRST_SPARE]), number(&out.probability[WATCHFUL_LABEL_UP]),
                   number(&out.novelty));
        }
        teach(&state, WATCHFUL_UNKNOWN);
        watchful_reset(&state);
    }
    for (int t = 0; t < 3000 && !asleep(&state); t++) {
        (void)watchful_step(&state, counts_at(0, sizes), &out);
    }
    slept(&state, 100000);
    printf("asleep %d at %ld\n", asleep(&state), (long)time_of(&state));
}

static void run_anomaly(void)
{
    static const double sizes[ANOMALY_CHANNELS] = ANOMALY_COUNT_SIZES;
    anomaly_state state;
    anomaly_output out;
    printf("anomaly %s, self-test %d\n", ANOMALY_FINGERPRINT, anomaly_selftest());
    anomaly_init(&state);
    for (int t = 0; t < SAMPLES; t++) {
        if (anomaly_step(&state, counts_at(t, sizes), &out)) {
            printf("%d: %d, novelty %ld\n", t, number(&out.label) == ANOMALY_LABEL_ANOMALY, number(&out.novelty));
        }
    }
}

static void run_band(void)
{
    static const double sizes[BAND_CHANNELS] = BAND_COUNT_SIZES;
    band_state state;
    band_output out;
    printf("band %s, self-test %d\n", BAND_FINGERPRINT, band_selftest());
    band_init(&state);
    for (int t = 0; t < SAMPLES; t++) {
        if (band_step(&state, counts_at(t, sizes), &out) && number(&out.bands.is_new)) {
            printf("%d: %s, score %ld, the other is new %ld\n", t, band_bands_labels[number(&out.bands.label)],
                   number(&out.bands.score[BAND_BANDS_LABEL_UP]), number(&out.activity.is_new));
        }
    }
}

int main(int argc, char **argv)
{
    FILE *input = argc == 2 ? fopen(argv[1], "r") : NULL;
    if (!input || fscanf(input, "%*s") != 0) {
        return 2;
    }
    for (int t = 0; t < SAMPLES; t++) {
        if (fscanf(input, "%lf,%lf,%lf", &values[t][0], &values[t][1], &values[t][2]) != 3) {
            return 2;
        }
    }
    run_events();
    run_peaks();
    run_classify();
    run_activity();
    run_regress();
    run_learning();
    run_worn();
    run_anomaly();
    run_band();
    return fclose(input);
}
