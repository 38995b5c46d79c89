/* An image for the emulator. The profiler's own code has a section to itself, so that it is not counted. */
SECTIONS
{
    . = 0x1000;
    .driver : { *(.driver .driver.*) }
    .text : ALIGN(4) { *(.text .text.*) }
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }
    . = 0x10000000;
    .data : { *(.data .data.* .sdata .sdata.*) }
    .bss : { *(.bss .bss.* .sbss .sbss.*) }
    /DISCARD/ : { *(.ARM.exidx*) *(.eh_frame*) }
}
