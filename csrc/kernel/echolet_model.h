/* Any model behind one interface, for code that serves or checks a model without knowing it. */
#ifndef ECHOLET_MODEL_H
#define ECHOLET_MODEL_H

#include "echolet_state.h"

typedef struct echolet_model {
    const ECHOLET_ROM uint8_t *fingerprint; /* 8 bytes */
    size_t channels;
    size_t outputs;      /* of the readout */
    size_t result_words; /* in the head's result */
    size_t state_words;
    size_t state_bytes;
    size_t outputs_offset; /* of the readout's latest outputs, an int32_t array in the state */
    const ECHOLET_ROM echolet_field *fields;
    void (*init)(void *state);
    void (*reset)(void *state);
    bool (*step)(void *state, const int32_t *counts, int32_t *result);
    bool (*finish)(void *state, int32_t *result);
    int (*selftest)(void);
    int (*selftest_in)(void *state); /* for a chip with no room for a second state; it ends as after init */
    /* Zero and null unless the readout is adaptive. */
    size_t readout_bytes;
    void (*learn)(void *state, const int32_t *targets);
    void (*save_readout)(const void *state, uint8_t *bytes);
    bool (*load_readout)(void *state, const uint8_t *bytes);
} echolet_model;

ECHOLET_INLINE const int32_t *echolet_outputs(const echolet_model *model, const void *state)
{
    const void *outputs = (const char *)state + model->outputs_offset;
    return outputs;
}

#endif
