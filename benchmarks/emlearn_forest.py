"""The cost of `evaluate`'s forest on emulated cores, as emlearn exports it and with its features in C."""

from pathlib import Path
from typing import Any

import numpy as np
from cores import CORES, FPU, link_with_gcc
from pages import table
from suite import JOBS, load, trained

from echolet.config.loading import load_config
from echolet.corpus.recordings import Corpus, survey
from echolet.evaluation.window_methods import HOP_SECONDS, WINDOW_SECONDS, WindowMethods, padded_length
from echolet.tasks import task_named
from echolet_codegen.c.sources import source
from echolet_sim.machine import REQUEST, Image, Machine
from echolet_sim.profiler import driver_sources, profile

ACCELEROMETERS = ("activities", "falls", "daily", "activities_stream", "freezing_stream")
STREAM_SAMPLES = 1600
CHECKED_RECORDINGS = 12
_BEGIN, _STEPS, _FINISH = range(3)


def sources(forest: Any, corpus: Corpus, length: int, hop: int) -> dict[str, str]:
    import emlearn

    axes = corpus.axes
    padded = padded_length(length)
    sizes = {"MODEL_CHANNELS": len(corpus.channels), "VECTORS": len(axes), "LENGTH": length}
    defined = "".join(
        f"#define {key} {value}\n" for key, value in (sizes | {"PADDED": padded, "HOP": hop}).items()
    )
    cosines = np.cos(2 * np.pi * np.arange(padded // 2) / padded)
    constants = f"static const float cosines[] = {{{', '.join(f'{value:.8e}f' for value in cosines)}}};\n"
    constants += f"static const uint8_t axes[][3] = {str(axes).replace('[', '{').replace(']', '}')};\n"
    trees = emlearn.convert(forest, method="inline", dtype="float").save(name="forest")
    text = Path(__file__).with_name("forest.c").read_text(encoding="utf-8")
    header, body = text.split("/* The constants go here. */")
    model = f'#include "model.h"\n{constants}{trees}\n{body}'
    return {"model.h": defined + header, "model.c": model, "driver.c": source("sim/driver.c")}


def check(path: Path, core: str, forest: Any, cases: list[tuple[Any, Any]], whole: bool) -> None:
    """The C must really be the same forest. Each case is samples, and the features of their last window."""
    image = Image(path)
    machine, state, agreed = Machine(image, core), image.symbols["driver_state"], []
    for samples, wanted in cases:
        machine.call(_BEGIN, REQUEST, 0)
        machine.write(REQUEST, samples.astype("<i4").tobytes())
        machine.call(_FINISH if whole else _STEPS, REQUEST, len(samples))
        memory = machine.read(state.address, state.size)
        found = np.frombuffer(memory[-4 * len(wanted) :], "<f4")
        assert np.isclose(found, wanted, 1e-3, 1e-2).mean() > 0.97, "the C computes other features"
        votes = np.bincount([int(tree.predict(found[None])[0]) for tree in forest.estimators_])
        agreed.append(np.frombuffer(memory[:4], "<i4")[0] == votes.argmax())
    assert np.mean(agreed) > 0.9, "the C gives other labels"


def row(data: Path, name: str) -> list[str]:
    entries, task, bundle = (
        load(data, name).entries,
        task_named(JOBS[name].task),
        trained(data, name, 0).bundle,
    )
    corpus = survey([entry for entry in entries if entry.split != "test"], load_config({}).data)
    features, whole = WindowMethods(task, task.labels(entries)), task.name == "classify"
    forest, tests = features.forest(corpus, 0), [entry for entry in entries if entry.split == "test"]
    length, hop = (
        (max(corpus.lengths), 0) if whole else (round(s * corpus.rate) for s in (WINDOW_SECONDS, HOP_SECONDS))
    )
    tests = tests[:: max(len(tests) // CHECKED_RECORDINGS, 1)]
    signals = [entry.load().signals[: STREAM_SAMPLES // hop * hop if hop else length] for entry in tests]
    cases = [
        (x, features.windows(corpus, entry).features[len(x) // hop - 1 if hop else 0])
        for x, entry in zip(signals, tests, strict=True)
    ]
    cells = {}
    for core in CORES:
        theirs = link_with_gcc(sources(forest, corpus, length, hop), core, "-O2", *FPU[core])
        check(theirs, core, forest, cases[: None if whole else 2], whole)
        ours = link_with_gcc(driver_sources(bundle), core, "-O2")
        costs = [
            profile(bundle, [bundle.to_counts(signals[0])], core, ours),
            profile(bundle, [signals[0]], core, theirs),
        ]
        figures = [(cost.instructions * corpus.rate, cost.ram + cost.stack, cost.flash) for cost in costs]
        cells[core] = [f"{a:,.0f} / {b:,.0f}" for a, b in zip(*figures, strict=True)]
    return [f"`{name}`", cells["cortex-m0"][0], *cells["cortex-m4"]]


def costs(data: Path) -> str:
    header = ["set", "instructions a second, M0", "M4", "RAM with stack (B), M4", "flash (B), M4"]
    return table(header, [row(data, name) for name in ACCELEROMETERS])
