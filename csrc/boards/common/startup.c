/* The vector table and what runs before main, for any Cortex-M. */
#include "serial.h"

#define SYSTEM_RESET BOARD_REGISTER(0xE000ED0C)
#define SYSTEM_RESET_REQUEST UINT32_C(0x05FA0004)

/* From the linker script. */
extern uint32_t image_data_load[], image_data_start[], image_data_end[], image_bss_start[], image_bss_end[];
extern uint32_t image_stack_top[];

int main(void);

/* After a fault the host finds the device reset, and says so. */
static void restart(void)
{
    SYSTEM_RESET = SYSTEM_RESET_REQUEST;
    for (;;) {
    }
}

void image_reset(void)
{
    const uint32_t *from = image_data_load;
    for (uint32_t *to = image_data_start; (uintptr_t)to < (uintptr_t)image_data_end; to++) {
        *to = *from++;
    }
    for (uint32_t *to = image_bss_start; (uintptr_t)to < (uintptr_t)image_bss_end; to++) {
        *to = 0;
    }
    (void)main();
    restart();
}

#define HANDLER(n) (BOARD_UART_INTERRUPTS >> (n) & 1 ? serial_interrupt : restart)
#define FOUR_HANDLERS(n) HANDLER(n), HANDLER((n) + 1), HANDLER((n) + 2), HANDLER((n) + 3)

/* DAPLink takes a binary for firmware only if the stack is in RAM and the first three handlers are in flash.
 */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*exceptions[15])(void);
    void (*interrupts[32])(void);
} vectors = {
    image_stack_top,
    {image_reset, restart, restart, restart, restart, restart, 0, 0, 0, 0, restart, restart, 0, restart,
     restart},
    {FOUR_HANDLERS(0), FOUR_HANDLERS(4), FOUR_HANDLERS(8), FOUR_HANDLERS(12), FOUR_HANDLERS(16),
     FOUR_HANDLERS(20), FOUR_HANDLERS(24), FOUR_HANDLERS(28)},
};
