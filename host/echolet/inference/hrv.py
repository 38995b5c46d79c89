"""Heart-rate variability from beat times, with the bands of the 1996 ESC/NASPE Task Force."""

from typing import Any

import numpy as np

from echolet_codegen.errors import plural, warn
from echolet_codegen.program.arithmetic import Floats

from .artefacts import Mask, Verdicts, classify_intervals

# The most intervals that may be left out, and that may have one kind of fault. Set on MIT-BIH's training records.
_MOST_EXCLUDED, _MOST_FAULTS = 0.25, 0.01
# How far pauses may move RMSSD without a warning: the larger of a fraction and of milliseconds.
_DOUBT, _DOUBT_MS = 0.1, 5
_SEGMENT_SECONDS = 300
_GRID_RATE = 4.0
_WINDOW_SECONDS = 256
_SHORTEST_SECONDS = 120
_BANDS = {"lf_ms2": (0.04, 0.15), "hf_ms2": (0.15, 0.4)}


def variability(times: Floats, name: str = "") -> dict[str, Any]:
    """A measure that the beats are too few for is None. A warning begins with the recording's `name`."""
    ends, intervals = times[1:], np.diff(times) * 1000
    verdicts = classify_intervals(intervals)
    whole, segments = _measures(ends, intervals, verdicts), []
    if whole["warning"]:
        warn(f"{name}: " * bool(name) + whole["warning"])
    numbers, firsts = np.unique(ends // _SEGMENT_SECONDS, return_index=True)
    for number, span in zip(numbers, map(slice, firsts, [*firsts[1:], None]), strict=True):
        own = Verdicts(*(mask[span] for mask in verdicts))
        segments.append(
            {"start": float(number * _SEGMENT_SECONDS)} | _measures(ends[span], intervals[span], own)
        )
    return whole | {"five_minutes": segments}


def _measures(ends: Floats, intervals: Floats, verdicts: Verdicts) -> dict[str, Any]:
    normal = verdicts.normal
    kept, steps = intervals[normal], _steps(intervals, normal)
    return {
        "intervals": int(normal.sum()),
        "excluded": int((~normal).sum()),
        "excluded_share": float(1 - normal.mean()) if normal.size else None,
        "per_minute": float(60000 / kept.mean()) if kept.size else None,
        "sdnn_ms": float(kept.std(ddof=1)) if kept.size > 1 else None,
        "rmssd_ms": _rms(steps) if steps.size else None,
        # Rounding keeps a step of exactly 50 ms, which is common at 100 Hz or 360 Hz, from counting by chance.
        "pnn50_percent": float(100 * np.mean(np.abs(steps).round(2) > 50)) if steps.size else None,
        **_band_powers(ends[normal], kept),
        "warning": _doubt(intervals, verdicts),
    }


def _steps(intervals: Floats, kept: Mask) -> Floats:
    steps: Floats = np.diff(intervals)[kept[1:] & kept[:-1]]
    return steps


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _doubt(intervals: Floats, verdicts: Verdicts) -> str | None:
    normal, pause = verdicts.normal, verdicts.pause
    if (~normal).sum() > _MOST_EXCLUDED * normal.size:
        return (
            f"the variability is unreliable: {1 - normal.mean():.0%} of the intervals were left out, for early, "
            "missed or extra peaks"
        )
    if (steps := _steps(intervals, normal)).size:
        without, with_pauses = _rms(steps), _rms(_steps(intervals, normal | pause))
        if with_pauses - without > max(_DOUBT * without, _DOUBT_MS):
            return (
                f"the variability is uncertain: RMSSD is {without:.0f} ms, but {with_pauses:.0f} ms with "
                f"{plural(int(pause.sum()), 'pause')} that no early or missed peak explains"
            )
    for kind, faults in ("a missed", verdicts.missed), ("an extra", verdicts.extra):
        if faults.sum() > _MOST_FAULTS * faults.size:
            return (
                f"the variability is uncertain: {faults.mean():.1%} of the intervals seem to hold {kind} peak, "
                "so the signal may be too noisy"
            )
    return None


def _band_powers(times: Floats, intervals: Floats) -> dict[str, float | None]:
    from scipy.interpolate import CubicSpline
    from scipy.signal import welch

    # A spline would invent slow waves across a gap, so each unbroken run is taken alone.
    runs = np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > 5) + 1)
    powers, lengths = [], []
    for run in runs:
        if len(run) > 3 and times[run[-1]] - times[run[0]] >= _SHORTEST_SECONDS:
            even = CubicSpline(times[run], intervals[run])(
                np.arange(times[run[0]], times[run[-1]], 1 / _GRID_RATE)
            )
            window = min(len(even), int(_WINDOW_SECONDS * _GRID_RATE))
            hertz, density = welch(even, _GRID_RATE, nperseg=window, detrend="linear")
            powers.append(
                [density[(hertz >= low) & (hertz < high)].sum() * hertz[1] for low, high in _BANDS.values()]
            )
            lengths.append(len(even))
    means = np.average(powers, axis=0, weights=lengths).tolist() if powers else [None] * len(_BANDS)
    return dict(zip(_BANDS, means, strict=True))
