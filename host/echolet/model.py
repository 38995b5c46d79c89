"""A trained model, and what can be done with it."""

import copy
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from echolet_codegen.bundle import Bundle
from echolet_codegen.ctext import name_from
from echolet_codegen.errors import InputError, ModelError
from echolet_codegen.files import PathLike

from . import checking, exporting
from .arrays import annotated, as_dataset
from .config.loading import load_config
from .data.dataset import Dataset, Entry
from .inputs import conform
from .prediction import Prediction, joined
from .streaming import Stream, check_clipping, predict_parts
from .training.harvest import Progress


class Model:
    """Made by `train`, `load` or `from_reservoirpy`. It never changes, and keeps no state between calls.

    Where a method takes `data`, that is a recording or dataset file, a `Recording`, an array of samples by
    `channels` in physical units, or a list of these. `rate` is for data that does not say; an array without it
    is taken to be at the model's rate.
    """

    def __init__(self, bundle: Bundle, name: str = "model") -> None:
        self._bundle, self._name = bundle, name

    def __repr__(self) -> str:
        return f"<echolet.Model {self.task}: {len(self.channels)} channels at {self.rate:g} Hz, {self.fingerprint}>"

    @property
    def bundle(self) -> Bundle:
        """Internal: the integer program. It is not part of the stable API."""
        return self._bundle

    @property
    def task(self) -> str:
        return self._bundle.task

    @property
    def rate(self) -> float:
        return self._bundle.rate

    @property
    def channels(self) -> list[str]:
        return [channel.name for channel in self._bundle.channels]

    @property
    def units(self) -> list[str]:
        return [channel.unit for channel in self._bundle.channels]

    @property
    def count_sizes(self) -> list[float]:
        return [channel.count_size for channel in self._bundle.channels]

    @property
    def labels(self) -> list[str]:
        """The classes, or the targets of a regression."""
        return [output.name for output in self._bundle.outputs]

    @property
    def config(self) -> dict[str, Any]:
        """The configuration with every derived default filled in."""
        return copy.deepcopy(self._bundle.config)

    @property
    def fingerprint(self) -> str:
        return self._bundle.fingerprint

    @property
    def conversion(self) -> dict[str, float] | None:
        """For a model from `from_reservoirpy`: how far its outputs are from the original's."""
        return copy.deepcopy(self._bundle.notes.get("conversion"))

    def save(self, path: PathLike) -> None:
        self._bundle.save(path)

    def predict(self, data: Any, *, rate: float | None = None) -> Any:
        """A `Prediction` for one recording; a list of them for a dataset or a list."""
        dataset = self._dataset(data, rate)
        predictions = [self._predict(entry, rate) for entry in dataset.entries]
        return predictions[0] if dataset.single else predictions

    def stream(self) -> Stream:
        return Stream(self._bundle)

    def export(self, folder: PathLike, *, format: str = "c", name: str | None = None) -> list[Path]:
        """Write the model as C, a firmware library or ONNX. Gives the files written."""
        return exporting.export(self._bundle, folder, self._name if name is None else name, format)

    def verify(
        self,
        data: Any,
        *,
        on: str | None = None,
        port: str | None = None,
        baud: int = 115200,
        source: PathLike | None = None,
        rate: float | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Any]:
        """Compare a place or a device with the reference. Gives what `verify --json` prints: see its "ok"."""
        dataset = self._dataset(data, rate)
        with checking.open_place(
            self._bundle, on, port, baud, None if source is None else Path(source)
        ) as runner:
            return checking.verify(self._bundle, dataset, runner, on or port or "native", rate, progress)

    def profile(
        self, data: Any, *, core: str = "cortex-m4", clock_mhz: float | None = None, rate: float | None = None
    ) -> dict[str, Any]:
        """Sizes and instruction counts on an emulated core, as `profile --json` prints them."""
        return checking.profile(
            self._bundle,
            self._dataset(data, rate),
            core,
            rate,
            None if clock_mhz is None else clock_mhz * 1e6,
        )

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
        """A model whose readout is fitted to one wearer's labelled recordings, starting from this one's."""
        from .training.adapting import adapt

        names = self.labels if self.task == "regress" else None
        dataset, _ = annotated(self._dataset(data, rate), labels, events, targets, None, names)
        return Model(adapt(self._bundle, dataset, strength, rate), self._name)

    def send_readout(self, port: str, *, baud: int = 115200) -> bool:
        """Replace the readout of a running device that has this model, or the one it was adapted from.

        True if its firmware also stored the readout, so that it outlasts a reset.
        """
        from . import link

        check_adaptive(self._bundle)
        with link.connect(self._bundle, port, baud, any_readout=True) as device:
            return device.send_readout()

    def _dataset(self, data: Any, rate: float | None) -> Dataset:
        return as_dataset(data, self.rate if rate is None else rate, self.channels)

    def _predict(self, entry: Entry, rate: float | None) -> Prediction:
        recording = conform(self._bundle, entry, rate)
        check_clipping(self._bundle, recording)
        return joined(list(predict_parts(self._bundle, recording)))


def check_adaptive(bundle: Bundle) -> None:
    if not bundle.program.adaptive:
        raise InputError(
            "this model's readout is in flash; to replace it over the link, train with --set readout.adaptive=true"
        )


def load(path: PathLike) -> Model:
    """Read a model file and check all of it. No code in it runs."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a model file, not {type(path).__name__}")
    bundle = Bundle.load(path)
    try:
        load_config(bundle.config)
    except InputError as error:
        raise ModelError(f"{path}: {error}") from None
    return Model(bundle, name_from(Path(path).stem))
