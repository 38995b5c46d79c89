/* A hook for Unicorn that counts instructions and watches the stack. A hook in Python would be fifty times
 * slower. */
#include <stdint.h>

enum { OWNER_CALLER = 255, OWNER_DRIVER = 0 };

typedef struct {
    const uint8_t *code;   /* the image, from address 0 */
    const uint8_t *owners; /* for each address: whose instructions these are */
    uint64_t *totals;      /* by owner */
    int (*read_register)(void *engine, int id, uint32_t *value);
    uint64_t step_address;
    uint64_t this_step;
    uint64_t longest_step;
    int32_t thumb;
    int32_t owner;
    int32_t stack_register;
    uint32_t lowest_stack;
} counter;

static uint32_t instruction_bytes(const counter *c, uint64_t address)
{
    if (c->thumb) {
        return c->code[address + 1] >= 0xE8 ? 4 : 2;
    }
    return (c->code[address] & 3) == 3 ? 4 : 2;
}

ECHOLET_EXPORT void count_block(void *engine, uint64_t address, uint32_t size, counter *c)
{
    uint64_t instructions = 0;
    uint32_t stack = UINT32_MAX;
    if (c->owners[address] != OWNER_CALLER) {
        c->owner = c->owners[address];
    }
    if (c->owner == OWNER_DRIVER) {
        return;
    }
    (void)c->read_register(engine, c->stack_register, &stack);
    if (stack < c->lowest_stack) {
        c->lowest_stack = stack;
    }
    for (uint64_t next = address; next < address + size; next += instruction_bytes(c, next)) {
        instructions++;
    }
    c->totals[c->owner] += instructions;
    c->this_step = (address == c->step_address ? 0 : c->this_step) + instructions;
    if (c->this_step > c->longest_step) {
        c->longest_step = c->this_step;
    }
}
