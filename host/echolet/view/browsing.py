"""What the page asks about the dataset."""

import functools
import threading
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from echolet_codegen.errors import Error, InputError
from echolet_codegen.program.bundle import Bundle

from ..data.annotations.header import LABELLED_BY
from ..data.dataset import Entry
from ..data.envelope import Envelope
from ..data.events import Events
from ..data.inspection.findings import describe_dataset, describe_recording, event_faults, recording_faults
from ..data.listing.strays import Fault
from ..data.recording import Recording
from ..tasks import task_of
from . import saving
from .catalog import Catalog, stamp
from .comparing import Comparison, traits
from .marks import Mark, SavedMarks, as_events
from .messages import warnings_to

Json = dict[str, Any]
Pixels = Annotated[int, Field(ge=1, le=20_000)]
# A day-long recording takes half a gigabyte. Two serve going back and forth.
_KEPT_RECORDINGS = 2


@dataclass
class _Loaded:
    recording: Recording
    envelope: Envelope
    comparison: Comparison | None
    warnings: list[str]


class Browser:
    ACTIONS = (
        *("dataset", "inspect", "open", "signals", "mistakes", "next_mistaken"),
        *("save", "save_copy", "leave_out", "add_unlisted"),
    )

    def __init__(self, catalog: Catalog, bundle: Bundle | None) -> None:
        self._catalog, self._bundle = catalog, bundle
        self._cached = functools.lru_cache(_KEPT_RECORDINGS)(self._load)
        self._loading = threading.Lock()
        # A file warns when it is parsed, which may have been for an earlier request. Each has the file's stamp.
        self._heard: dict[str, object] = {}
        self._checked: dict[str, tuple[object, list[str], Events | None]] = {}

    def dataset(self) -> Json:
        catalog, bundle = self._catalog, self._bundle
        catalog.refresh()
        unlisted = set(catalog.unlisted)
        rows = [
            {"key": key, "name": e.name, "subject": e.subject, "label": e.label, "split": e.split}
            | {"file": catalog.relative(e.origin), "left_out": e.left_out, "unlisted": e in unlisted}
            for key, e in catalog.entries().items()
        ]
        model = bundle and {
            "task": bundle.task,
            **traits(bundle),
            "fingerprint": bundle.fingerprint,
            "channels": [channel.name for channel in bundle.channels],
            "outputs": list(bundle.known.values()),
        }
        return {"name": catalog.dataset.name, "recordings": rows, "model": model}

    def inspect(self) -> Json:
        """What `echolet inspect` and each recording's own page warn of, and how many marks each has.

        This takes reading every recording.
        """
        entries, dataset = self._catalog.entries(), self._catalog.dataset
        about: dict[str, dict[str, None]] = defaultdict(dict)  # the keys of the recordings, by warning
        marks, spans = {}, False
        for key, entry in entries.items():
            texts, events = self._check(key, entry)
            marks[key], spans = (
                None if events is None else len(events),
                spans or bool(events and not events.instants),
            )
            for text in [] if entry.left_out else texts:
                about[text][key] = None
        with warnings_to(self._hear):
            report, faults = describe_dataset(dataset)
        keys, by_file = {entry: key for key, entry in entries.items()}, defaultdict(list)
        for key, entry in entries.items():
            for name in _names_of(entry):
                by_file[name].append(key)
        for text in (*report["errors"], *self._catalog.warnings, *faults, *self._still_true()):
            if isinstance(text, Fault):
                own = [
                    key for entry in text.entries for key in by_file[entry.origin][:1] if entry not in keys
                ]
                own += [keys[entry] for entry in text.entries if entry in keys]
            else:
                own = [] if text in about else by_file.get(_file_of(text), [])
            about[text] |= dict.fromkeys(own)
        warnings = [
            {"text": self._short(text), "key": next(iter(own), None), "keys": list(own)}
            for text, own in about.items()
        ]
        labels = [label for label in report["classes"] if label != "instants"]
        return {"warnings": warnings, "labels": labels, "marks": marks, "spans": spans}

    def _check(self, key: str, entry: Entry) -> tuple[list[str], Events | None]:
        """What is wrong with one recording, and its marks if it has been labelled."""
        state = (
            _state(entry),
            entry.label,
            entry.events,
            stamp(entry.events if isinstance(entry.events, Path) else None),
        )
        if key not in self._checked or self._checked[key][0] != state:
            texts, events = list[str](), None
            try:
                with warnings_to(self._hear):
                    recording = entry.load_chosen()
                texts += recording_faults(describe_recording(recording, None), recording, None)
                with warnings_to(texts.append):
                    events = entry.read_events()
                texts += event_faults(recording, events)
            except InputError as error:
                texts.append(str(error))
            self._checked[key] = state, texts, events
        return self._checked[key][1:]

    def open(self, key: str) -> Json:
        entry = self._catalog.entry(key)
        version, loaded = saving.version_of(entry), self._loaded(key)
        recording, comparison = loaded.recording, loaded.comparison
        try:
            with warnings_to(lambda message: None):
                saved = SavedMarks(entry, recording.rate)
                marks, checked, refusal = saved.marks, saved.exist, saving.refusal(self._catalog, entry)
        except InputError as error:
            marks, checked, refusal = [], False, f"Its labels cannot be read: {self._short(str(error))}"
        warnings = self._check(key, entry)[0]
        warnings = warnings + [text for text in self._still_true() if _file_of(text) in _names_of(entry)]
        return {
            "key": key,
            "version": version,
            "rate": recording.rate,
            "duration": recording.duration,
            "channels": recording.channels,
            "units": recording.units,
            "gaps": [gap._asdict() for gap in recording.gaps],
            "marks": [vars(mark) for mark in marks],
            "label": entry.label or "",
            "checked": checked,
            "left_out": entry.left_out,
            **self._row(entry),
            "refusal": refusal,
            "warnings": [self._short(text) for text in dict.fromkeys(loaded.warnings + warnings)],
            "found": comparison and comparison.found,
            "exposure": comparison and self._exposure(entry),
        }

    def signals(self, key: str, start: float, end: float, pixels: Pixels, channels: list[int]) -> Json:
        loaded, outputs = self._loaded(key), None
        if not (1e-9 < end - start < 1e10 and set(channels) <= set(range(len(loaded.recording.channels)))):
            raise InputError("the recording has no such stretch or channel")
        if self._bundle and loaded.comparison and loaded.comparison.outputs:
            curves = range(len(task_of(self._bundle).curves(self._bundle)))
            outputs = loaded.comparison.outputs.outline(start, end, pixels, curves)
        signals = loaded.envelope.outline(start, end, pixels, channels)
        return {"signals": signals._asdict(), "outputs": outputs and outputs._asdict()}

    def mistakes(self, key: str, marks: list[Mark], label: str) -> Json:
        """Against the labels as they are on the page, saved or not."""
        entry, comparison = self._catalog.entry(key), self._loaded(key).comparison
        with warnings_to(lambda message: None):
            saved = entry.read_events()
        truth = (
            None if saved is None and not marks else as_events(marks, saved is not None and saved.per_sample)
        )
        return {"mistakes": comparison and comparison.mistakes(truth, label)}

    def next_mistaken(self, key: str, step: Literal[1, -1], among: list[str] | None = None) -> Json:
        """The nearest other recording in which the model makes a mistake. `among` are those to try, in order."""
        entries = self._catalog.entries()
        keys = [other for other in (entries if among is None else among) if other in entries][::step]
        place = keys.index(key) if key in keys else -1
        for other in keys[place + 1 :] + keys[: max(place, 0)] if self._bundle else []:
            try:
                with warnings_to(lambda message: None):
                    entry, comparison = entries[other], self._loaded(other).comparison
                    if comparison and comparison.mistakes(entry.read_events(), entry.label):
                        return {"key": other}
            except InputError:
                continue  # the list of warnings names it
        return {"key": None}

    def save(
        self,
        key: str,
        version: str,
        marks: list[Mark],
        label: str,
        labelled_by: str,
        checked: bool | None = None,
        left_out: bool | None = None,
    ) -> Json:
        entry = self._catalog.entry(key)
        try:
            recording = self._loaded(key).recording
        except InputError as error:  # it could be read when the page opened it
            raise saving.ChangedOnDisk(f"{self._short(str(error))}. So nothing was saved") from None
        checked = entry.events is not None if checked is None else checked
        labels = saving.Labels(
            marks, label, labelled_by, checked, entry.left_out if left_out is None else left_out
        )
        with warnings_to(lambda message: None):
            return {"message": saving.save(self._catalog, key, version, recording, labels, self._is_steady)}

    def save_copy(
        self, key: str, marks: list[Mark], label: str | None = None, left_out: bool = False
    ) -> Json:
        """`label` is the class, if the page changed it."""
        changes = [] if label is None else [f"Class: {saving.checked_label(label) or '(none)'}"]
        changes += ["To be left out"] * left_out
        try:
            with warnings_to(lambda message: None):
                events = self._catalog.entry(key).read_events()
        except InputError:
            events = None
        per_sample = self._is_steady if events is None else events.per_sample
        return {"message": saving.save_copy(self._catalog, key, marks, changes, per_sample)}

    def leave_out(self, key: str, left_out: bool) -> Json:
        return {"message": saving.leave_out(self._catalog, key, left_out)}

    def add_unlisted(self) -> Json:
        return {"message": saving.add_unlisted(self._catalog)}

    @property
    def _is_steady(self) -> bool:
        """Whether the model's task takes the time between marks as unlabelled."""
        task = self._bundle and task_of(self._bundle)
        return bool(task and task.steady and task.chooses_label)

    def _loaded(self, key: str) -> _Loaded:
        entry = self._catalog.entry(key)
        with self._loading:
            return self._cached(key, _state(entry))

    def _load(self, key: str, state: object) -> _Loaded:
        entry, comparison, warnings = self._catalog.entry(key), None, list[str]()
        with warnings_to(self._hear):
            recording = entry.load_chosen()
        try:
            with warnings_to(warnings.append):
                comparison = Comparison(self._bundle, entry) if self._bundle else None
        except Error as error:
            warnings.append(f"The model cannot run on this recording. {error}")
        envelope = Envelope(recording.signals, recording.rate, [(0, 0.0), *recording.breaks])
        return _Loaded(recording, envelope, comparison, warnings)

    def _hear(self, message: str) -> None:
        self._heard[message] = stamp(Path(_file_of(message)))

    def _still_true(self) -> list[str]:
        return [text for text, seen in list(self._heard.items()) if stamp(Path(_file_of(text))) == seen]

    def _short(self, message: str) -> str:
        root = self._catalog.root
        return message.replace(str(root / "x")[:-1], "") if root.parts else message

    def _row(self, entry: Entry) -> Json:
        try:
            table, row = self._catalog.row_of(entry)
        except InputError:
            return {"has_row": False, "labelled_by": ""}
        return {"has_row": True, "labelled_by": table.get(row, LABELLED_BY)}

    def _exposure(self, entry: Entry) -> Json:
        """A model file does not list its training data, so only the split can speak for a recording."""
        if entry.split != "test":
            return {
                "held_out": False,
                "text": "The model may have been trained on this recording, which flatters it.",
            }
        others = self._catalog.dataset.entries
        if entry.subject and any(e.subject == entry.subject and e.split != "test" for e in others):
            return {
                "held_out": False,
                "text": "A test recording, but the model may have been trained on this subject.",
            }
        return {"held_out": True, "text": "A test recording, which training on this dataset leaves out."}


def _state(entry: Entry) -> tuple[object, ...]:
    """What its samples depend on."""
    settings = entry.settings and entry.settings.model_dump_json()
    return entry.rate, entry.span, entry.fault, settings, *map(stamp, _files_of(entry))


def _files_of(entry: Entry) -> list[Path]:
    try:
        return entry.files()
    except InputError:  # a damaged WFDB header, which loading reports
        return list(entry.owner().files)


def _names_of(entry: Entry) -> set[str]:
    """What a warning about this recording may start with."""
    return {entry.origin, *map(str, _files_of(entry))}


def _file_of(message: str) -> str:
    return message.partition(": ")[0].partition(", line ")[0].partition(" + ")[0]
