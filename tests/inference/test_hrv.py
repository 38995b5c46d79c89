"""Heart-rate variability of rhythms whose measures are known."""

import numpy as np
import pytest

from echolet import DataWarning
from echolet.inference.hrv import variability

pytestmark = pytest.mark.filterwarnings("error::echolet.DataWarning")


def rhythm(seconds, slow=0.04, fast=0.02):
    """Beats whose interval swings by these many seconds at 0.1 Hz and at 0.25 Hz."""
    times = [0.0]
    while (now := times[-1]) < seconds:
        times.append(now + 0.8 + slow * np.sin(0.2 * np.pi * now) + fast * np.sin(0.5 * np.pi * now))
    return np.array(times)


def test_time_measures_by_hand():
    found = variability(np.cumsum([0, 0.8, 0.84, 0.8, 0.76]))
    assert (found["intervals"], found["excluded"], found["lf_ms2"]) == (4, 0, None)
    assert [found[key] for key in ("per_minute", "sdnn_ms", "rmssd_ms")] == pytest.approx(
        [75, (3200 / 3) ** 0.5, 40]
    )


def test_a_sine_has_half_its_squared_amplitude_as_power():
    found = variability(rhythm(600))
    assert found["lf_ms2"] == pytest.approx(40**2 / 2, rel=0.04)
    assert found["hf_ms2"] == pytest.approx(20**2 / 2, rel=0.06)
    assert found["sdnn_ms"] == pytest.approx(1000**0.5, rel=0.02)


def test_missed_and_extra_beats_and_gaps_are_left_out():
    clean = rhythm(600)
    faulty = np.sort(np.r_[np.delete(clean, [100, *range(300, 340)]), clean[200] + 0.4])
    found, expected = variability(faulty), variability(clean)
    assert found["excluded"] == 4
    for key in ("per_minute", "sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2"):
        assert found[key] == pytest.approx(expected[key], rel=0.04)


def with_early_beats(times, places, earlier=0.25):
    """Each is followed by a compensatory pause."""
    moved = times.copy()
    moved[places] -= earlier
    return moved


@pytest.mark.parametrize("earlier", [0.15, 0.3])
def test_both_intervals_of_each_ectopic_beat_are_left_out(earlier):
    clean = rhythm(600)
    found = variability(with_early_beats(clean, np.arange(5, 745, 10), earlier))
    assert 148 <= found["excluded"] < 160 and found["warning"] is None
    assert found["excluded_share"] == pytest.approx(found["excluded"] / (len(clean) - 1))
    assert found["rmssd_ms"] == pytest.approx(variability(clean)["rmssd_ms"], rel=0.05)


@pytest.mark.parametrize("every", [2, 3, 4])
def test_bigeminy_and_its_like_do_not_pass_for_variability(every):
    clean = rhythm(600)
    with pytest.warns(DataWarning, match=r"^holter: the variability is unreliable: \d+% of the intervals"):
        found = variability(with_early_beats(clean, np.arange(300, 745, every)), "holter")
    assert found["rmssd_ms"] == pytest.approx(variability(clean)["rmssd_ms"], rel=0.05)
    assert [bool(segment["warning"]) for segment in found["five_minutes"][:2]] == [False, True]


def test_a_rhythm_that_varies_widely_is_kept():
    breathing = rhythm(600, fast=0.13)
    irregular = np.cumsum(np.random.default_rng(0).gamma(25, 0.03, 800))
    for times in (breathing, irregular):
        found = variability(times)
        assert found["excluded_share"] < 0.1
        assert found["rmssd_ms"] == pytest.approx(1000 * np.diff(times, 2).std(), rel=0.15)


def test_pauses_that_would_change_the_answer_get_a_warning():
    intervals = np.diff(rhythm(600))
    intervals[50::100] *= 1.7
    with pytest.warns(DataWarning, match="RMSSD is 2. ms, but 8. ms with 8 pauses"):
        assert variability(np.cumsum(intervals))["excluded"] == 8


@pytest.mark.parametrize("kind", ["a missed", "an extra"])
def test_frequent_faults_of_the_detector_get_a_warning(kind):
    clean, places = rhythm(600, 0.01, 0.01), np.arange(20, 740, 48)
    faulty = np.sort(np.r_[clean, clean[places] + 0.3]) if kind == "an extra" else np.delete(clean, places)
    with pytest.warns(DataWarning, match=f"2.0% of the intervals seem to hold {kind} peak"):
        variability(faulty)


def test_pnn50_counts_only_steps_of_more_than_50_ms():
    times = np.round(np.cumsum([0, *[0.8, 0.85, 0.8, 0.86] * 50, 0.8]), 6)
    assert variability(times)["pnn50_percent"] == 50


def test_each_five_minutes_has_its_own_measures():
    calm, lively = rhythm(299, 0.01, 0), rhythm(299, 0.04, 0)
    found = variability(np.r_[calm, 900 + lively])
    assert [segment["start"] for segment in found["five_minutes"]] == [0, 900]
    assert [segment["lf_ms2"] for segment in found["five_minutes"]] == pytest.approx([50, 800], rel=0.05)
    assert sum(segment["intervals"] for segment in found["five_minutes"]) == found["intervals"]


@pytest.mark.parametrize("times", [[], [1.0], [1.0, 1.0], [1.0, 2.0]])
def test_too_few_beats_give_no_figure(times, recwarn):
    found = variability(np.array(times))
    assert found["sdnn_ms"] is found["rmssd_ms"] is found["lf_ms2"] is found["hf_ms2"] is None
