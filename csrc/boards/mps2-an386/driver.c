/* Arm's MPS2 with the AN386 image: the CMSDK UART0, and the FPGA's counter. */
#include "board.h"

#define UART_DATA BOARD_REGISTER(0x40004000)
#define UART_STATE BOARD_REGISTER(0x40004004)
#define UART_CTRL BOARD_REGISTER(0x40004008)
#define UART_INTCLEAR BOARD_REGISTER(0x4000400C)
#define UART_BAUDDIV BOARD_REGISTER(0x40004010)
#define FPGA_COUNTER BOARD_REGISTER(0x40028018)
#define FPGA_PRESCALE BOARD_REGISTER(0x4002801C)
#define DEBUG_ROM_TABLE BOARD_REGISTER(0xE00FF000)

enum { CLOCK_MHZ = 25, TX_FULL = 1, RX_FULL = 2, BOTH_WAYS_WITH_INTERRUPTS = 0xF, BOTH_INTERRUPTS = 3 };

void board_start(void)
{
    FPGA_PRESCALE = CLOCK_MHZ - 1;
    UART_BAUDDIV = CLOCK_MHZ * 1000000 / 115200;
    UART_CTRL = BOTH_WAYS_WITH_INTERRUPTS;
    (void)UART_DATA; /* QEMU notices that the receiver is on only when it is read */
}

uint32_t board_micros(void)
{
    return FPGA_COUNTER;
}

/* A real Cortex-M4 lists its debug components here; QEMU has none. */
bool board_is_emulated(void)
{
    return DEBUG_ROM_TABLE == 0;
}

void board_uart_acknowledge(void)
{
    UART_INTCLEAR = BOTH_INTERRUPTS;
}

int board_uart_get(void)
{
    return UART_STATE & RX_FULL ? (int)(UART_DATA & 0xFF) : -1;
}

bool board_uart_put(uint8_t byte)
{
    if (UART_STATE & TX_FULL) {
        return false;
    }
    UART_DATA = byte;
    return true;
}
