"""Measuring how large the training signals are, and warning where that will fail a wearer."""

import numpy as np

from echolet_codegen.errors import warn
from echolet_codegen.program.levels import Level, is_gyroscope

from ..corpus.recordings import Piece
from ..data.inspection.scales import Scales
from ..data.posture import Blocks
from ..data.recording import Recording
from ..data.vectors import sensor_groups
from .design import Design

_RECORDINGS = 192
# An accelerometer that moves by less than this fraction of gravity is still. A label is rest if this share of it is.
_STILL, _RESTING_SHARE = 0.04, 0.02


def measured_levels(design: Design) -> list[Level]:
    """One for each channel."""
    corpus, scales = design.corpus, Scales(design.corpus.vectors)
    groups, width = sensor_groups(corpus.channels, corpus.vectors), len(corpus.channels)
    entries = sorted(corpus.entries, key=lambda entry: entry.label or "")
    found: list[list[Blocks]] = []
    known = []
    for entry in entries[:: len(entries) // _RECORDINGS + 1]:
        piece = max(corpus.pieces(entry), key=lambda piece: len(piece.signals))
        scales.add(
            Recording(piece.signals, corpus.channels, corpus.rate, corpus.units[:width], entry.origin),
            entry.label,
        )
        found.append([Blocks.of(piece.signals, group, corpus.rate) for group in groups])
        known.append(_labels_of_blocks(design, piece, len(found[-1][0].moving)))
    for fault in scales.faults():
        warn(fault)
    levels, labels = dict[int, Level](), np.concatenate(known)
    for group, blocks in zip(groups, map(Blocks.joined, zip(*found, strict=True)), strict=True):
        first = design.channels[group[0]]
        gravity = len(group) == 3 and not is_gyroscope(first.name, first.unit) and blocks.gravity
        movement = np.quantile(blocks.moving, [0.02, 0.75, 0.995]).tolist()
        levels |= dict.fromkeys(group, Level(gravity or 0.0, float(blocks.steady.max()), *movement))
        if gravity and design.task.chooses_label and design.config.head.unknown is None:
            still = blocks.moving < _STILL * gravity
            if all(still[labels == label].mean() < _RESTING_SHARE for label in set(labels) - {-1}):
                warn(
                    "no label looks like rest, so a still sensor will get one of the moving labels. Record a label for "
                    "rest, give --background, or set head.unknown"
                )
    return [levels[column] for column in range(width)]


def _labels_of_blocks(design: Design, piece: Piece, count: int) -> list[int]:
    """The index of the label in the middle of each of `count` even stretches, or -1."""
    middles = ((np.arange(count) + 0.5) * len(piece.signals) / count).astype(np.int64)
    targets = design.task.targets(design.config, design.outputs, piece, middles)
    return list(np.where(targets.any(axis=1), targets.argmax(axis=1), -1))
