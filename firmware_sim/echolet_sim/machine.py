"""An emulated core with an ELF image loaded, whose functions can be called."""

from pathlib import Path
from typing import NamedTuple

import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const as arm
from unicorn import riscv_const as riscv

from echolet_codegen.errors import ToolError

_MIB = 2**20
DATA, STATE, REQUEST, REPLY, STACK = (0x10000000 + index * 16 * _MIB for index in range(5))
STACK_TOP = STACK + 16 * _MIB
_RETURN = 0x100
_ARM_MODELS = {
    "cortex-m0": arm.UC_CPU_ARM_CORTEX_M0,
    "cortex-m4": arm.UC_CPU_ARM_CORTEX_M4,
    "cortex-m33": arm.UC_CPU_ARM_CORTEX_M33,
}


class Symbol(NamedTuple):
    address: int
    size: int
    is_function: bool


class Image:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            elf = ELFFile(file)
            self.entry = elf["e_entry"] & ~1
            loaded = [section for section in elf.iter_sections() if section["sh_flags"] & 2]  # SHF_ALLOC
            self.sections = {section.name: (section["sh_addr"], section.data()) for section in loaded}
            self.symbols = {}
            for symbol in elf.get_section_by_name(".symtab").iter_symbols():
                is_function = symbol["st_info"]["type"] == "STT_FUNC"
                if symbol["st_size"]:
                    self.symbols[symbol.name] = Symbol(
                        symbol["st_value"] & ~int(is_function), symbol["st_size"], is_function
                    )

    def size_of(self, *sections: str) -> int:
        return sum(len(self.sections[name][1]) for name in sections if name in self.sections)

    @property
    def flash_end(self) -> int:
        return int(max(start + len(data) for start, data in self.sections.values() if start < DATA))


class Machine:
    def __init__(self, image: Image, core: str) -> None:
        self._core = core
        self.thumb = core in _ARM_MODELS
        if self.thumb:
            # UC_MODE_MCLASS would turn every model into a Cortex-M33.
            self.engine = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            self.engine.ctl_set_cpu_model(_ARM_MODELS[core])
            self._arguments = arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2
            self.stack_register, self._link = arm.UC_ARM_REG_SP, arm.UC_ARM_REG_LR
        else:
            self.engine = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            self._arguments = riscv.UC_RISCV_REG_A0, riscv.UC_RISCV_REG_A1, riscv.UC_RISCV_REG_A2
            self.stack_register, self._link = riscv.UC_RISCV_REG_SP, riscv.UC_RISCV_REG_RA
        self.engine.mem_map(
            0, (image.flash_end // _MIB + 1) * _MIB, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC
        )
        self.engine.mem_map(DATA, STACK_TOP - DATA, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        for start, data in image.sections.values():
            self.engine.mem_write(start, data)
        self._entry = image.entry

    def call(self, *arguments: int, until: int = _RETURN) -> int:
        """Call the image's entry function, and return its unsigned result."""
        for register, value in zip(self._arguments, arguments, strict=True):
            self.engine.reg_write(register, value)
        self.engine.reg_write(self.stack_register, STACK_TOP)
        self.engine.reg_write(self._link, _RETURN | self.thumb)
        try:
            self.engine.emu_start(self._entry | self.thumb, until)
        except unicorn.UcError as error:
            raise ToolError(f"the emulated {self._core} stopped: {error}") from None
        return int(self.engine.reg_read(self._arguments[0]))

    @property
    def stack_pointer(self) -> int:
        return int(self.engine.reg_read(self.stack_register))

    def read(self, address: int, size: int) -> bytes:
        return bytes(self.engine.mem_read(address, size)) if size else b""

    def write(self, address: int, data: bytes) -> None:
        self.engine.mem_write(address, data)
