"""What a device keeps in RAM from one recording to the next, and the bytes that `NAME_save_readout` makes of it.

That is an adaptive readout and any taught labels; and in an updatable model, every tunable constant as well.
"""

import zlib
from typing import NamedTuple

import numpy as np

from .arithmetic import Ints
from .bundle import Packaged
from .stages.base import ConstantArray, CType


class Kept(NamedTuple):
    """Where an array lies in `wide`, if its values have 32 bits, or else in `narrow`."""

    ctype: CType
    offset: int


class Store(NamedTuple):
    narrow: Ints
    wide: Ints
    # By the names of a stage and of its field or constant.
    places: dict[tuple[str, str], Kept]


def store_of(bundle: Packaged) -> Store:
    narrow, wide, places = b"", b"", {}
    for name, stage, *_ in bundle.program.nodes:
        tables = {f.name: ConstantArray(f.ctype, f.learned) for f in stage.fields() if f.learned is not None}
        for key, value in stage.replaceable().items() if bundle.updatable else []:
            if key.rpartition(".")[2] in stage.tunable:
                tables[key] = (
                    value if isinstance(value, ConstantArray) else ConstantArray("int32", np.array([value]))
                )
        for key, (ctype, values) in tables.items():
            content = values.astype(np.dtype(ctype).newbyteorder("<")).tobytes()
            if ctype == "int32":
                places[name, key], wide = Kept(ctype, len(wide) // 4), wide + content
            else:  # each array starts on a 32-bit word, for the tuned paths
                narrow += bytes(-len(narrow) % 4)
                places[name, key], narrow = (
                    Kept(ctype, len(narrow) // 2),
                    narrow + content + bytes(len(content) % 2),
                )
    return Store(
        np.frombuffer(narrow, "<i2").astype(np.int64), np.frombuffer(wide, "<i4").astype(np.int64), places
    )


def readout_bytes(bundle: Packaged) -> bytes:
    """Empty if the device keeps nothing."""
    narrow, wide, places = store_of(bundle)
    content = (
        bytes.fromhex(bundle.fingerprint) + narrow.astype("<i2").tobytes() + wide.astype("<i4").tobytes()
    )
    return content + zlib.crc32(content).to_bytes(4, "little") if places else b""
