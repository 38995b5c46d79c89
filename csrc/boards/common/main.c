/* The firmware that `echolet build` makes: the model named "model", served on the board's UART. */
#include "model_link.h"
#include "serial.h"

/* Null unless the user's file defines them. */
#pragma weak board_read_sensor
#pragma weak board_store_readout
#pragma weak board_restore_readout

static model_state firmware_state;
model_link firmware_link; /* a replayed sensor looks at it */

static uint32_t micros(void *context)
{
    (void)context;
    return board_micros();
}

static bool read_sensor(void *context, int32_t *counts)
{
    (void)context;
    return board_read_sensor(counts);
}

static bool store_readout(void *context, const uint8_t *bytes, size_t size)
{
    (void)context;
    return board_store_readout(bytes, size);
}

static bool restore_readout(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    return board_restore_readout(bytes, size);
}

int main(void)
{
    static echolet_link_port port = {
        .read = serial_read, .write = serial_write, .micros = micros, .board = BOARD_NAME};
    board_start();
    serial_start();
    port.read_sensor = board_read_sensor ? read_sensor : NULL;
    port.store_readout = board_store_readout ? store_readout : NULL;
    port.restore_readout = board_restore_readout ? restore_readout : NULL;
    port.emulated = board_is_emulated();
    model_init(&firmware_state);
    model_link_init(&firmware_link, &firmware_state, &port);
    for (;;) {
        (void)model_link_poll(&firmware_link);
        if (!firmware_link.link.streaming) {
            serial_wait();
        }
    }
}
