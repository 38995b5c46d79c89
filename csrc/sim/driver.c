/* The least firmware that uses the exported model named "model": what the profiler links and runs. */
#include "model.h"

enum { BEGIN, STEPS, END };

model_state driver_state;

__attribute__((section(".driver"))) void driver(int32_t operation, const int32_t *counts, int32_t samples)
{
    model_output out;
    if (operation == BEGIN) {
        model_init(&driver_state);
    }
    for (; samples > 0; samples--, counts += MODEL_CHANNELS) {
        (void)model_step(&driver_state, counts, &out);
    }
    if (operation == END) {
#ifdef MODEL_READOUT_BYTES
        model_learn(&driver_state, counts);
#endif
        (void)model_finish(&driver_state, &out);
    }
}
