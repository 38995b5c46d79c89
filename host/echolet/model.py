"""A trained model, and what can be done with it."""

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from echolet_codegen.build.compiler import Compiler
from echolet_codegen.c.text import name_from
from echolet_codegen.errors import InputError, ModelError
from echolet_codegen.files import PathLike
from echolet_codegen.program.band import load_any
from echolet_codegen.program.bundle import Bundle, Packaged

from .config.loading import load_config
from .data.dataset import Dataset, Entry
from .data.in_memory import as_dataset
from .deploy.combining import Part, band_of
from .deploy.export import export
from .deploy.profile import profile
from .deploy.verify import Target, verify
from .inference.conform import check_signals, conform, model_settings
from .inference.result import Prediction, joined
from .inference.stream import Stream, predict_parts
from .preparing import Annotations, prepare_for
from .threads import Progress

if TYPE_CHECKING:
    from .training.trainer import Trained


class Model:
    """A trained integer model, from `train`, `load`, `combine` or `from_reservoirpy`.

    It never changes, and keeps no state between calls. Where a method takes `data`, that is a recording or
    dataset file, a `Recording`, an array of samples by `channels` in physical units, or a list of these. Files
    and recordings are matched by channel name. An array without `rate` is taken to be at the model's rate.

    A combined model has no `task`, `labels` or `config` of its own, and does not `stream`, `adapt` or `evaluate`:
    use its `members` for those.

    Parameters
    ----------
    bundle, name, chosen, candidates
        Internal: the integer program, the default name of an export, and how its design was chosen.
    """

    def __init__(
        self,
        bundle: Packaged,
        name: str = "model",
        chosen: Sequence[str] = (),
        candidates: Sequence[dict[str, Any]] = (),
    ) -> None:
        self._packaged, self._name, self._chosen, self._candidates = bundle, name, chosen, candidates
        self._origin = f"{name}.echolet"

    def __repr__(self) -> str:
        tasks = " + ".join(member.task for member in self._packaged.members.values())
        return (
            f"<echolet.Model {tasks}: {len(self.channels)} channels at {self.rate:g} Hz, {self.fingerprint}>"
        )

    @property
    def bundle(self) -> Bundle:
        """Internal: the integer program. It is not part of the stable API."""
        if not isinstance(self._packaged, Bundle):
            raise InputError(
                f"{self._origin} combines {', '.join(self.members)}, and this takes one model; give that model's "
                "own file, or in Python, one of the members"
            )
        return self._packaged

    @property
    def packaged(self) -> Packaged:
        """Internal: the same, or the programs of a combined model. It is not part of the stable API."""
        return self._packaged

    @property
    def members(self) -> dict[str, "Model"]:
        """The models that were combined, by name. It is empty for any other model."""
        return {
            name: Model(bundle, name_from(name)) for name, bundle in self._packaged.members.items() if name
        }

    @property
    def task(self) -> str:
        """What the model reports, such as "classify"."""
        return self.bundle.task

    @property
    def rate(self) -> float:
        """The sample rate that the model takes, in hertz."""
        return self._packaged.rate

    @property
    def channels(self) -> list[str]:
        """The names of the input channels, in order."""
        return [channel.name for channel in self._packaged.channels]

    @property
    def units(self) -> list[str]:
        """Each channel's physical unit, or "" where the recordings did not say."""
        return [channel.unit for channel in self._packaged.channels]

    @property
    def count_sizes(self) -> list[float]:
        """Each channel's scale: the physical units per LSB of the integers that the exported C takes."""
        return [channel.count_size for channel in self._packaged.channels]

    @property
    def labels(self) -> list[str]:
        """The classes, or the targets of a regression."""
        return [output.name for output in self.bundle.outputs]

    @property
    def config(self) -> dict[str, Any]:
        """The configuration with every derived default filled in."""
        return copy.deepcopy(self.bundle.config)

    @property
    def chosen(self) -> str:
        """The design that `train` chose, in words, or why it chose none. A model file does not keep this."""
        return ", ".join(self._chosen)

    @property
    def candidates(self) -> list[dict[str, Any]]:
        """Each design that `train` validated, with its score and estimated cost. A model file does not keep these."""
        return copy.deepcopy(list(self._candidates))

    @property
    def fingerprint(self) -> str:
        """Sixteen hex digits that identify the arithmetic. A device reports the same ones."""
        return self._packaged.fingerprint

    @property
    def conversion(self) -> dict[str, float] | None:
        """For a model from `from_reservoirpy`: how far its outputs are from the original's."""
        return copy.deepcopy(self.bundle.notes.get("conversion"))

    def save(self, path: PathLike) -> None:
        """Write the model file, which `load` reads.

        Parameters
        ----------
        path : str or Path
            The file to write, by convention ending in ``.echolet``.
        """
        self._packaged.save(path)

    def predict(self, data: Any, *, rate: float | None = None) -> Any:
        """Run the model on whole recordings.

        Parameters
        ----------
        data : path, Recording, array_like, or a list of these
            Recordings or a dataset; see `Model`.
        rate : float, optional
            The sample rate in hertz, for data that does not state it.

        Returns
        -------
        Prediction or list of Prediction
            One for a single recording, or a list for a dataset or a list. A combined model gives a dict of
            these, by the names of its `members`.
        """
        if members := self.members:
            return {name: member.predict(data, rate=rate) for name, member in members.items()}
        dataset = self._dataset(data, rate)
        predictions = [self._predict(entry, rate) for entry in dataset.entries]
        return predictions[0] if dataset.single else predictions

    def evaluate(
        self,
        data: Any,
        *,
        labels: Any = None,
        events: Any = None,
        targets: Any = None,
        subjects: Any = None,
        background: Any = None,
        conditions: bool = False,
        against: "Model | None" = None,
        rate: float | None = None,
        predictions: PathLike | None = None,
        report: PathLike | None = None,
        core: str = "cortex-m4",
    ) -> dict[str, Any]:
        """Score this very model on labelled recordings: a dataset's 'test' rows, or all if it has none.

        Parameters
        ----------
        data : path, Recording, array_like, or a list of these
            Recordings or a dataset; see `Model`.
        labels, events, targets, subjects, background, conditions, predictions, report, core : optional
            As for `echolet.evaluate`.
        against : Model, optional
            A second model, to compare with this one person by person, in ``"comparison"``.
        rate : float, optional
            The sample rate in hertz, for data that does not state it.

        Returns
        -------
        dict
            What ``echolet evaluate --model --json`` prints.
        """
        from .api import evaluate_saved

        if against is not None and not isinstance(against, Model):
            raise InputError(
                f"against takes a Model, such as echolet.load gives, not {type(against).__name__}"
            )
        models = [("the model", self), *([("the other model", against)] if against else [])]
        given = Annotations(labels, events, targets, subjects)
        return evaluate_saved(models, data, given, rate, conditions, background, predictions, report, core)

    def stream(self) -> Stream:
        """Start running the model on samples as they arrive.

        Returns
        -------
        Stream
            A fresh state, whose `feed` takes chunks of any size.
        """
        return Stream(self.bundle)

    def export(
        self,
        folder: PathLike,
        *,
        format: str = "c",
        name: str | None = None,
        updatable: bool = False,
        mapping: Sequence[str] = (),
    ) -> list[Path]:
        """Write the model as C, a firmware library, ONNX, WebAssembly, a MicroPython module or a watch app.

        Parameters
        ----------
        folder : str or Path
            The folder to write to. It is created if need be.
        format : {"c", "arduino", "zephyr", "esp-idf", "onnx", "wasm", "micropython", "banglejs"}, default "c"
            Plain C comes with an example program.
        name : str, optional
            The prefix of the files and of the C functions, as in ``NAME_step``. The default is the stem of the
            model's file, or "model".
        updatable : bool, default False
            Whether the readout and thresholds are kept in RAM, so that `send_readout` can replace them with those
            of a model that was trained `like` this one.
        mapping : sequence of str, optional
            For "wasm" and "banglejs": which of the sensor's channels feeds each of the model's, as for ``--map``.

        Returns
        -------
        list of Path
            The files that were written.
        """
        return export(
            self._packaged, folder, self._name if name is None else name, format, updatable, mapping
        )

    def verify(
        self,
        data: Any,
        *,
        on: str | None = None,
        port: str | None = None,
        baud: int = 115200,
        source: PathLike | None = None,
        cc: PathLike | None = None,
        cflags: str | None = None,
        strict: bool = False,
        updatable: bool = False,
        rate: float | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Any]:
        """Check that the exported C matches the NumPy reference, bit for bit.

        Parameters
        ----------
        data : path, Recording, array_like, or a list of these
            Recordings or a dataset; see `Model`.
        on : str, optional
            The target: "native" (the default), an emulated core ("cortex-m0", "cortex-m4", "cortex-m33" or "rv32"),
            "qemu:BOARD", "onnx" or "wasm".
        port : str, optional
            The serial port of a device to check instead.
        baud : int, default 115200
            The port's speed.
        source : path, optional
            An exported ``NAME.c`` to check, with the headers beside it, in place of a fresh export.
        cc : str or Path, optional
            Your own GCC or Clang for an emulated core, such as "arm-none-eabi-gcc".
        cflags : str, optional
            Your compiler flags for an emulated core, such as "-O2 -flto". The default is "-Os".
        strict : bool, default False
            Whether a reset of the device fails the check, even if every sample matched.
        updatable : bool, default False
            Whether to check the code of an `updatable` export. A device and a `source` say that themselves.
        rate : float, optional
            The sample rate in hertz, for data that does not state it.
        progress : callable, optional
            A function that is called with ``(done, total)``.

        Returns
        -------
        dict
            What ``echolet verify --json`` prints. A mismatch raises nothing.

            - ``ok``: whether every check passed.
            - ``place``, ``emulated``, ``compiler``, ``fingerprint``: the target, and the model.
            - ``recordings``, ``samples``: how much matched.
            - ``mismatch``: None, or the first one's ``recording``, ``sample``, ``stage``, ``value``, ``reference``,
              ``found`` and ``message``.
            - ``selftest``, ``learning``: whether the self-test passed, and whether learning, saving and loading
              matched. None where they were not run.
            - ``header``: with `source`, a sentence for each constant that is wrong or missing.
            - ``board``, ``resets``, ``step_seconds``: a device's name, its resets, and its own time for a step.
        """
        path = None if source is None else Path(source)
        target = Target(on, port, baud, path, Compiler.from_options(cc, cflags))
        return verify(
            self._packaged.built(updatable), self._dataset(data, rate), target, strict, rate, progress
        )

    def profile(
        self,
        data: Any,
        *,
        core: str = "cortex-m4",
        clock_mhz: float | None = None,
        ua_per_mhz: float | None = None,
        cc: PathLike | None = None,
        cflags: str | None = None,
        updatable: bool = False,
        rate: float | None = None,
    ) -> dict[str, Any]:
        """Measure flash, RAM, stack and instructions on an emulated core, and estimate time and current.

        Parameters
        ----------
        data : path, Recording, array_like, or a list of these
            Recordings or a dataset; see `Model`.
        core : {"cortex-m0", "cortex-m4", "cortex-m33", "rv32"}, default "cortex-m4"
            The core to compile for and emulate.
        clock_mhz : float, optional
            The clock for the estimates. The default is a usual one for the core.
        ua_per_mhz : float, optional
            Your chip's active current in µA/MHz, from its datasheet. The default is an nRF51822's for Cortex-M0
            and an nRF52840's for Cortex-M4.
        cc, cflags : str, optional
            Your own compiler and flags, as for `verify`.
        updatable : bool, default False
            Whether to measure the code of an `updatable` export.
        rate : float, optional
            The sample rate in hertz, for data that does not state it.

        Returns
        -------
        dict
            What ``echolet profile --json`` prints. ``"flash"``, ``"ram"`` and ``"stack"`` are bytes, and
            ``"instructions"`` is the mean for a sample. In ``"stages"``, ``shared`` is the step function and common
            routines. ``"estimate"`` has cycles, duty cycle and current, each low and high; its ``cycles_from`` says
            whether they rest on Arm's ``manual`` or an ``assumption``. ``"sleep"`` is None, or the ``fraction`` of
            samples slept through and the cost ``awake`` and ``asleep``; the other means are for the recordings' mix.
        """
        compiler, packaged = Compiler.from_options(cc, cflags), self._packaged.built(updatable)
        return profile(packaged, self._dataset(data, rate), core, rate, compiler, clock_mhz, ua_per_mhz)

    def adapt(
        self,
        data: Any,
        *,
        labels: Sequence[Any] | str | None = None,
        events: Any = None,
        targets: Any = None,
        strength: float = 1.0,
        rate: float | None = None,
    ) -> "Model":
        """Fit the readout to one wearer's labelled recordings, starting from its present weights.

        A label that the model lacks is taught instead, in the room that ``head.spare_labels`` reserved.

        Parameters
        ----------
        data : path, Recording, array_like, or a list of these
            Recordings or a dataset; see `Model`.
        labels, events, targets : sequence, optional
            As for `train`.
        strength : float, default 1.0
            How far the readout may move. A larger value trusts the new recordings more.
        rate : float, optional
            The sample rate in hertz, for data that does not state it.

        Returns
        -------
        Model
            A new model with the same reservoir.
        """
        from .training.adapt import adapt

        dataset = prepare_for(self.bundle, data, rate, Annotations(labels, events, targets))
        return Model(adapt(self.bundle, dataset, strength, rate), self._name)

    def send_readout(self, port: str, *, baud: int = 115200) -> bool:
        """Update a running device with this model's readout, thresholds and taught labels, all or nothing.

        The device must run this model or the one that it was adapted from. If its firmware was built to be
        `updatable`, it may also run one that this was trained `like`. Labels taught on the device are replaced.

        Parameters
        ----------
        port : str
            The device's serial port.
        baud : int, default 115200
            The port's speed.

        Returns
        -------
        bool
            Whether the firmware also stored the readout, so that it outlasts a reset.
        """
        from .device import link

        with link.connect(self._packaged, port, baud, any_readout=True) as device:
            return device.send_readout()

    def _dataset(self, data: Any, rate: float | None) -> Dataset:
        settings = model_settings(self._packaged.first, rate)
        return as_dataset(data, self.rate if rate is None else rate, self.channels, settings)

    def _predict(self, entry: Entry, rate: float | None) -> Prediction:
        recording = conform(self.bundle, entry, rate)
        check_signals(self.bundle, recording)
        return joined(list(predict_parts(self.bundle, recording)))


def model_of(trained: "Trained") -> Model:
    return Model(trained.bundle, chosen=trained.choice.words, candidates=trained.choice.candidates)


def load(path: PathLike) -> Model:
    """Read a model file and check all of it. No code in it runs.

    Parameters
    ----------
    path : str or Path
        A file from `Model.save`, ``echolet train`` or ``echolet combine``.

    Returns
    -------
    Model
        The model.

    Raises
    ------
    ModelError
        If the file is damaged, or was written by a newer Echolet.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a model file, not {type(path).__name__}")
    packaged = load_any(path)
    try:
        for member in packaged.members.values():
            load_config(member.config)
    except InputError as error:
        raise ModelError(f"{path}: {error}") from None
    model = Model(packaged, name_from(Path(path).stem))
    model._origin = str(path)
    return model


def combine(models: Sequence[Model | PathLike] | Mapping[str, Model | PathLike]) -> Model:
    """Make several models one, with one input, one state and one step function.

    Stages that they have in common run once, and each model's results stay its own, bit for bit. They must have
    the same rate, channels and count sizes, which training one `like` another ensures.

    Parameters
    ----------
    models : dict, or list of Model or path
        The models, by the names that they are to have in C and in predictions. Those of a list are named after
        their files, or their tasks. A combined model stands for its members.

    Returns
    -------
    Model
        It can `predict`, `save`, `export`, `verify` and `profile`, and has the models as its `members`.
    """
    if isinstance(models, str) or not isinstance(models, Mapping | Sequence):
        raise InputError(f"combine takes a list or a dict of models, not {type(models).__name__}")
    parts = []
    for key, given in models.items() if isinstance(models, Mapping) else [(None, each) for each in models]:
        model = given if isinstance(given, Model) else load(given)
        for own, bundle in model.packaged.members.items():
            if own:
                parts.append(Part(own, bundle, model._origin))
                continue
            stem = Path(model._origin).stem
            name = str(key) if key is not None else bundle.task if stem == "model" else stem
            origin = (
                f"{name}.echolet" if model._origin == "model.echolet" and given is model else model._origin
            )
            parts.append(Part(name, bundle, origin, exact=key is not None))
    return Model(band_of(parts), "band")
