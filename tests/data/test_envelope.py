import numpy as np
import pytest

from echolet.data.envelope import Envelope, extremes


@pytest.mark.parametrize("spike", [0, 63, 64, 99_999, 100_000, 100_001, 250_017, 399_999])
def test_a_one_sample_spike_shows_in_its_place_at_every_zoom(spike):
    signals = np.zeros((400_000, 2))
    signals[spike] = 5, -7
    envelope = Envelope(signals, 250, [(0, 0.0), (100_000, 900.0)])
    when = spike / 250 + 500 * (spike >= 100_000)
    for length in np.geomspace(0.02, 5000, 40):
        time, low, high = envelope.outline(when - 0.37 * length, when + 0.63 * length, 800, [0, 1])
        assert len(time) <= 2 * 800 + 4
        assert (np.nanmax(high[0]), np.nanmin(low[1])) == (5, -7)
        assert abs(time[np.nanargmax(high[0])] - when) <= 2.5 * length / 800


def test_close_up_it_gives_the_samples_themselves():
    signals = np.random.default_rng(0).normal(size=(1000, 3))
    time, low, high = Envelope(signals, 100, [(0, 0.0)]).outline(2.0, 3.0, 500, [2])
    assert time.tolist() == (np.arange(199, 301) / 100).tolist()
    assert low[0].tolist() == high[0].tolist() == signals[199:301, 2].tolist()


@pytest.mark.parametrize("pixels", [20, 200, 20_000])
def test_no_line_is_drawn_across_a_gap(pixels):
    time, low, _ = Envelope(np.ones((20_000, 1)), 100, [(0, 0.0), (10_000, 300.0)]).outline(
        0, 400, pixels, [0]
    )
    (gap,) = np.flatnonzero(np.isnan(low[0]))
    assert time[gap - 1] < 100 and time[gap + 1] == 300


@pytest.mark.parametrize("stretch", [(-50, -10), (120, 280), (500, 600)])
def test_a_stretch_with_no_samples_is_empty(stretch):
    outline = Envelope(np.ones((20_000, 1)), 100, [(0, 0.0), (10_000, 300.0)]).outline(*stretch, 10, [0])
    assert outline.low.shape == (1, 0)


@pytest.mark.parametrize("length", [1, 150, 201, 100_000])
def test_one_line_keeps_both_spikes_in_few_points(length):
    values, up, down = np.zeros(length), length - 1, length // 3
    values[down], values[up] = -5, 7
    rows, kept = extremes(values, 100)
    assert len(rows) == len(kept) <= 204 and (kept.min(), kept.max()) == (values.min(), 7)
    assert abs(rows[kept.argmax()] - up) <= length / 70
