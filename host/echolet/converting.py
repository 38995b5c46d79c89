"""A trained ReservoirPy model as an Echolet model.

The reservoir keeps its weights. The readout is fitted again, to give the original's outputs from the integer
states: its own weights are often large enough to magnify the states' rounding.
"""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from echolet_codegen import stages
from echolet_codegen.arithmetic import Q15, Floats
from echolet_codegen.bundle import Bundle
from echolet_codegen.errors import InputError, warn
from echolet_codegen.program import Program
from echolet_sim.kernel import KernelChain

from .config.loading import load_config
from .config.schema import MAX_UNITS
from .data.dataset import Entry
from .data.recording import Recording
from .inputs import as_dataset
from .model import Model
from .tasks import task_named
from .tasks.base import Timing
from .training.corpus import survey
from .training.design import Design
from .training.network import Network
from .training.signals import FrontEnd
from .training.threads import one_blas_thread
from .training.trainer import fit_readout, rounded_readout

_RESERVOIRS = ("Reservoir", "IPReservoir", "NVAR")
_READOUTS = ("Ridge", "RLS", "LMS")
_ACTIVATIONS = {"tanh": "tanh", "sigmoid": "logistic"}
# The share of each recording that the new readout is fitted on. The difference is measured on the rest.
_FITTED = 0.8
_NOTABLE = 0.01


def from_reservoirpy(
    model: Any,
    recordings: Any,
    *,
    rate: float | None = None,
    channels: Sequence[str] | None = None,
    targets: Sequence[str] | None = None,
) -> Model:
    """Convert `reservoir >> readout`, given inputs like those it will meet. See the result's `conversion`.

    `channels` and `targets` name the inputs and outputs. Arrays without `rate` are taken to be at 1 Hz.
    """
    node, readout, joins_input = _parts(model)
    entries = as_dataset(recordings, rate or 1.0, channels).entries
    loaded = [entry.load(channels, rate) for entry in entries]
    names = list(targets or (f"output{index + 1}" for index in range(readout.output_dim)))
    if len(loaded[0].channels) != node.input_dim or len(names) != readout.output_dim:
        raise InputError(
            f"the model has {node.input_dim} inputs and {readout.output_dim} outputs, but there are "
            f"{len(loaded[0].channels)} channels and {len(names)} targets"
        )
    originals = [_with_outputs(model, recording.select(loaded[0].channels), names) for recording in loaded]
    originals = [recording for parts in originals for recording in parts]
    early = [Entry(dataclasses.replace(r, signals=r.signals[: _fitted_rows(r)]), r.name) for r in originals]
    if (rows := sum(map(_fitted_rows, originals))) < 2 * readout.input_dim:
        needed = round(2 * readout.input_dim / _FITTED) + len(originals)
        raise InputError(
            f"converting this model takes {needed:,} samples or more, not {round(rows / _FITTED):,}"
        )

    stored = {"task": "regress", "data": {"channels": loaded[0].channels, "targets": names}}
    config, task = load_config(stored), task_named("regress")
    corpus = survey(early, config.data)
    # The range of the inputs covers all that was given.
    whole = survey([Entry(recording) for recording in originals], config.data)
    is_nvar = type(node).__name__ == "NVAR"
    front, outputs = FrontEnd(whole, config.input, centred=not is_nvar), task.outputs(whole)
    reservoir = _nvar(node) if is_nvar else _network(node, front, joins_input).to_stage()
    design = Design(
        config, task, corpus, front.channels, outputs, front.stages, [reservoir], corpus.rate, front.measure()
    )
    with one_blas_thread():
        weights, _ = rounded_readout(fit_readout(design, KernelChain, None, None), config, 1)
    program = Program((*design.stages, weights, task.head(config, outputs, Timing(corpus.rate, 1), 0)))
    bundle = Bundle(program, corpus.rate, front.channels, outputs, stored, design.notes)
    difference = _difference(Model(bundle), originals)
    if difference["nrmse"] > _NOTABLE:
        warn(f"the converted model differs from the original by {difference['nrmse']:.1%} (normalised RMS)")
    return Model(dataclasses.replace(bundle, notes=bundle.notes | {"conversion": difference}))


def _parts(model: Any) -> tuple[Any, Any, bool]:
    """The reservoir, the readout, and whether the readout also sees the input."""
    if not (hasattr(model, "nodes") and hasattr(model, "edges")):
        raise InputError(
            f"give a ReservoirPy model such as reservoir >> readout, not a {type(model).__name__}"
        )
    kinds = {node: type(node).__name__ for node in model.nodes}
    for node, kind in kinds.items():
        if (
            kind not in (*_RESERVOIRS, *_READOUTS, "Input", "Output")
            or "reservoirpy" not in type(node).__module__
        ):
            raise InputError(
                f"the node {kind} is not supported; these are: {', '.join(_RESERVOIRS + _READOUTS)}"
            )
    reservoirs, readouts = (
        [node for node in kinds if kinds[node] in names] for names in (_RESERVOIRS, _READOUTS)
    )
    if len(reservoirs) != 1 or len(readouts) != 1:
        raise InputError(
            f"only one reservoir with one readout is supported, not {' and '.join(kinds.values())}"
        )
    if any(len(edge) != 3 for edge in model.edges):
        raise InputError("this model is from a ReservoirPy before 0.4, which is not supported")
    role = kinds | {reservoirs[0]: "reservoir", readouts[0]: "readout"}
    plain = {("Input", "reservoir"), ("reservoir", "readout"), ("readout", "Output")}
    links = {(role[source], role[target]) for source, _, target in model.edges}
    for source, delay, target in model.edges:
        if delay or (role[source], role[target]) not in plain | {("Input", "readout")}:
            what = "feedback" if delay else "a connection"
            raise InputError(f"{what} from {kinds[source]} to {kinds[target]} is not supported")
    joins_input = ("Input", "readout") in links
    if (
        list(kinds.values()).count("Input") > 1
        or ("reservoir", "readout") not in links
        or (joins_input and ("Input", "reservoir") not in links)
    ):
        raise InputError("several inputs are not supported")
    if not (reservoirs[0].initialized and isinstance(readouts[0].Wout, np.ndarray)):
        raise InputError(f"the {kinds[readouts[0]]} readout is not trained; call fit first")
    if reservoirs[0].output_dim > MAX_UNITS:
        raise InputError(
            f"the {kinds[reservoirs[0]]} has {reservoirs[0].output_dim:,} features; the limit is {MAX_UNITS:,}"
        )
    return reservoirs[0], readouts[0], joins_input


def _fitted_rows(recording: Recording) -> int:
    return max(int(len(recording.signals) * _FITTED), 1)


def _with_outputs(model: Any, recording: Recording, names: list[str]) -> list[Recording]:
    """Each unbroken stretch, with what the original gives for it from a state of zeros."""
    twin, stretches = copy.deepcopy(model), []
    for _, signals in recording.segments():
        twin.reset()
        both = np.hstack([signals, twin.run(signals)])
        units = recording.units + [""] * len(names)
        stretches.append(Recording(both, recording.channels + names, recording.rate, units, recording.name))
    return stretches


def _nvar(node: Any) -> stages.Nvar:
    return stages.Nvar(
        inputs=node.input_dim, delays=node.delay, stride=node.strides, order=node.order, shift=15
    )


def network_of(node: Any) -> Network:
    """A Reservoir or IPReservoir, for inputs in their own units."""
    name = getattr(node.activation, "__name__", repr(node.activation))
    if name not in _ACTIVATIONS:
        raise InputError(f"the activation {name} is not supported; tanh and sigmoid are")
    matrix = np.hstack(
        [part.toarray() if hasattr(part, "toarray") else np.asarray(part) for part in (node.W, node.Win)]
    )
    ones = np.ones(len(matrix))
    bias = node.bias.toarray() if hasattr(node.bias, "toarray") else node.bias
    biases, leaks, offsets = ones * np.ravel(bias), ones * np.ravel(node.lr), None
    if type(node).__name__ == "IPReservoir":
        matrix, biases, offsets = matrix * node.a[:, None], biases * node.a, np.asarray(node.b, np.float64)
    if not (np.isfinite(matrix).all() and np.isfinite(biases).all() and np.all((leaks > 0) & (leaks <= 1))):
        raise InputError(f"the {type(node).__name__} has weights that are not finite, or lr outside 0 to 1")
    rows, columns = np.nonzero(matrix)
    return Network(
        node.input_dim, rows, columns, matrix[rows, columns], biases, leaks, offsets, _ACTIVATIONS[name]
    )


def _network(node: Any, front: FrontEnd, joins_input: bool) -> Network:
    sizes: Floats = np.array([signal.count_size for signal in front.signals])
    centres = front.stages[0].zero * front.count_sizes  # type: ignore[attr-defined]
    return dataclasses.replace(network_of(node), join_input=joins_input).hearing(sizes * Q15, centres)


def _difference(model: Model, originals: Sequence[Recording]) -> dict[str, float]:
    wanted, errors = [], []
    for recording in originals:
        prediction, first = model.predict(recording), _fitted_rows(recording)
        wanted.append(recording.select(model.labels).signals)
        errors.append((np.column_stack([prediction[name] for name in model.labels]) - wanted[-1])[first:])
    error = np.concatenate(errors)
    if not len(error):
        raise InputError("the recordings are too short: each needs at least two samples")
    spread = np.maximum(np.concatenate(wanted).std(axis=0), 1e-12)
    return {
        "nrmse": float(np.max(np.sqrt(np.mean(error**2, axis=0)) / spread)),
        "max_error": float(np.abs(error).max()),
        "samples": float(len(error)),
    }
