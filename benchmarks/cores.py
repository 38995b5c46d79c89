"""Cost on emulated cores: the tuned kernel under two compilers, our plain C, and a float32 ESN."""

from pathlib import Path

import numpy as np
from pages import table

import echolet
from echolet.data.dataset import open_dataset
from echolet.frontend.floating import FloatChain
from echolet.inference.conform import conform
from echolet.reservoir.network import Network
from echolet_codegen.c.sources import source
from echolet_codegen.program.arithmetic import Q15, Ints
from echolet_codegen.program.bundle import Bundle
from echolet_sim.emulated import link_for_emulator
from echolet_sim.machine import REQUEST, Image, Machine
from echolet_sim.profiler import driver_sources, profile

HERE = Path(__file__).resolve().parent
CORES = ("cortex-m0", "cortex-m4")
FPU = {"cortex-m0": (), "cortex-m4": ("-mfloat-abi=hard", "-mfpu=fpv4-sp-d16")}
SAMPLES = 3600


def example(name: str, data: Path | None) -> tuple[Bundle, Ints]:
    """A model, and counts to run it on."""
    if name == "ring80":
        time = np.arange(SAMPLES)
        signal = np.sin(0.1 * time) + np.sin(0.037 * time)
        model = echolet.train(signal, targets=np.roll(signal, 5) ** 2, rate=50, config=HERE / "ring80.toml")
        return model.bundle, model.bundle.to_counts(signal[:, None])
    if name == "ring200":
        config = {"reservoir.kind": "esn", "reservoir.units": 200, "readout.ridge": 1.0, "readout.bits": 12}
        bundle, name = echolet.train(data / "gestures", config=config).bundle, "gestures"
    else:
        bundle = echolet.train(data / name, config=HERE.parent / f"examples/{name}/config.toml").bundle
    return bundle, bundle.to_counts(conform(bundle, open_dataset(data / name).entries[0]).signals[:SAMPLES])


def link_with_gcc(files: dict[str, str], core: str, *flags: str) -> Path:
    """With newlib's smaller build, and its mathematics for the programs that use float."""
    flags = (*flags, "-specs=nano.specs", "-fno-math-errno", "-lm")
    return link_for_emulator(files, core, "driver", flags, "arm-none-eabi-gcc")


def float_sources(bundle: Bundle) -> dict[str, str]:
    """float_esn.c with the weights of a ring model that has no front end."""
    scaling, ring, readout, _ = bundle.program.stages
    network = Network.of(ring)
    gains = (scaling.gain / 2.0**scaling.shift / Q15)[ring.channels]
    tables = {
        "weights": network.weights[1::2] * gains,
        "biases": network.biases - network.weights[1::2] * gains * scaling.zero[ring.channels],
        "leaks": network.leaks,
        "readout": (readout.matrix / 2.0 ** readout.shifts[:, None] * Q15).ravel(),
        "offsets": readout.biases * 1.0,
    }
    sizes = {"MODEL_CHANNELS": ring.inputs, "UNITS": ring.units, "OUTPUTS": readout.outputs}
    text = "".join(f"#define {name} {value}\n" for name, value in sizes.items())
    constants = f"#define RECURRENT {network.weights[0]:.8e}f\n"
    constants += f"static const uint8_t channels[] = {{{', '.join(map(str, ring.channels))}}};\n"
    for name, values in tables.items():
        constants += f"static const float {name}[] = {{{', '.join(f'{value:.8e}f' for value in values)}}};\n"
    header, body = (HERE / "float_esn.c").read_text(encoding="utf-8").split("/* The constants go here. */")
    files = {"model.h": text + header, "model.c": f'#include "model.h"\n{constants}{body}'}
    return files | {"driver.c": source("sim/driver.c")}


def check_float_build(bundle: Bundle, counts: Ints, core: str, path: Path) -> None:
    """The float ESN must really be the same network."""
    image = Image(path)
    machine, readout = Machine(image, core), bundle.program.readout
    machine.write(REQUEST, counts.astype("<i4").tobytes())
    machine.call(0, REQUEST, len(counts))
    found = np.frombuffer(machine.read(image.symbols["driver_state"].address, 4 * readout.inputs), "<f4")
    wanted = FloatChain(bundle.program.features).feed(counts)[0][-1] / Q15
    np.testing.assert_allclose(found, wanted, atol=1e-3)


def row(bundle: Bundle, counts: Ints, core: str) -> list[str]:
    """The instructions of each build, and the sizes of the first and the last."""
    files, floating = driver_sources(bundle), link_with_gcc(float_sources(bundle), core, "-O2", *FPU[core])
    check_float_build(bundle, counts[:100], core, floating)
    plain = link_for_emulator(files, core, "driver", ("-DECHOLET_PLAIN",))
    found = [
        profile(bundle, [counts], core, path) for path in (None, link_with_gcc(files, core, "-Os"), plain)
    ]
    found.append(profile(bundle, [counts[:600]], core, floating))
    ours, theirs = found[0], found[-1]
    sizes = (ours.flash, theirs.flash), (ours.ram + ours.stack, theirs.ram + theirs.stack)
    return [*(f"{cost.instructions:,.0f}" for cost in found), *(f"{a:,} ({b:,})" for a, b in sizes)]


def costs(data: Path) -> str:
    models = {name: example(name, data) for name in ("ring80", "ring200")}
    return table(
        ["model", "core", "Clang", "GCC", "plain C", "float32", "flash (float32's)", "RAM with stack"],
        [[name, core, *row(*model, core)] for name, model in models.items() for core in CORES],
    )
