/* What a board's driver gives the firmware, and what the user may add. */
#ifndef ECHOLET_BOARD_H
#define ECHOLET_BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
#define BOARD_REGISTER(address) (*(volatile uint32_t *)(uintptr_t)(address))

/* ---- From the driver ---- */

/* Start the clocks, the timer, and the UART at 115,200 baud with its interrupts on. */
void board_start(void);
uint32_t board_micros(void);
bool board_is_emulated(void);

/* These three are called only from the UART's interrupt, and must not wait. */
void board_uart_acknowledge(void); /* lower the interrupt, even if a byte is left unread */
int board_uart_get(void);          /* a byte, or -1 */
bool board_uart_put(uint8_t byte); /* false if the last byte is still going out */

/* ---- From the user, all optional. They are the hooks of echolet_link_port. ---- */

bool board_read_sensor(int32_t *counts);
bool board_store_readout(const uint8_t *bytes, size_t size);
bool board_restore_readout(uint8_t *bytes, size_t size);

#endif
