"""The integer program means what docs/arithmetic.md says, and cannot be built so that it overflows."""

import dataclasses

import numpy as np
import pytest
from scipy.signal import lfilter

from echolet import ModelError
from echolet_codegen.program import stages
from echolet_codegen.program.arithmetic import INT32_MAX
from echolet_codegen.program.chain import Program
from echolet_codegen.program.stages import filterbank
from echolet_codegen.program.stages.activation import activate, knots_of
from echolet_codegen.reference.digest import MULTIPLIER
from echolet_codegen.reference.numpy_runner import Reference
from echolet_sim.kernel import KernelStage
from support.programs import hostile_counts, random_bundle, random_chunks


def stage_of(kind, **changes):
    signal = [] if kind in ("input", "readout", "adaptive", "events") else [kind]
    program = random_bundle(3, signal, adaptive=kind == "adaptive", channels=4).program
    stage = next(stage for stage in program.stages if stage.kind == kind)
    filled = {
        key: np.full_like(getattr(stage, key), value) if np.ndim(getattr(stage, key)) else value
        for key, value in changes.items()
    }
    return dataclasses.replace(stage, **filled)


@pytest.mark.parametrize(
    ("kind", "changes", "cause"),
    [
        ("input", {"reach": 2**20, "gain": 1, "shift": 0}, "output could overflow"),
        ("input", {"reach": 2**20, "gain": 2**12, "shift": 30}, "could overflow"),
        ("input", {"zero": INT32_MAX, "reach": 1, "gain": 1}, "passes 32 bits"),
        ("ring", {"weights": 32767, "biases": 32767}, "sum could overflow"),
        ("ring", {"channels": 4}, "out of range"),
        ("ring", {"leaks": 0}, "must lie between"),
        ("sparse", {"biases": INT32_MAX, "weights": 1}, "sum could overflow"),
        ("sparse", {"columns": 9999}, "out of range"),
        ("linear", {"offsets": INT32_MAX}, "could overflow"),
        ("biquad", {"coefficients": 2**30}, "unstable"),
        ("readout", {"weights": 32767, "shifts": 0}, "output could overflow"),
        ("adaptive", {"weights": 0, "shifts": 0}, "could overflow"),
        ("events", {"longest": 2**30, "samples_per_step": 4}, "length could overflow"),
    ],
)
def test_a_stage_that_could_overflow_is_refused(kind, changes, cause):
    stage_of(kind)
    with pytest.raises(ModelError, match=cause):
        stage_of(kind, **changes)


def test_stages_must_fit_together():
    chain = random_bundle(0, channels=2).program.stages
    with pytest.raises(ModelError, match="an input stage, signal stages, a readout and a head"):
        Program(chain[:-1])
    with pytest.raises(ModelError, match="gives 2 values, but the rectify stage takes 3"):
        Program((chain[0], stages.Rectify(inputs=3, selected=[0]), *chain[1:]))


def test_activations_are_close_to_their_functions():
    argument = np.arange(-50000, 50000)
    assert np.abs(activate(knots_of("tanh"), argument) / 32767 - np.tanh(argument / 8192)).max() < 0.0016
    logistic = 1 / (1 + np.exp(-argument / 4096))
    assert np.abs(activate(knots_of("logistic"), argument) / 32767 - logistic).max() < 0.0008


def test_an_event_takes_the_label_with_the_largest_sum_and_short_ones_are_dropped():
    head = KernelStage(
        stages.Events(inputs=2, threshold=10, release=10, shortest=2, longest=99, samples_per_step=3)
    )
    rows = [[0, 0], [30, 0], [0, 0], [20, -5], [-3, 14], [2, 14], [5, 5], [6, 5], [6, 5]]
    results, when = head.feed(np.array(rows))
    assert (results.tolist(), when.tolist()) == ([[1, 9, 23 // 3]], [6])
    assert head.finish().tolist() == [0, 6, 6]


def test_heads_keep_their_answers_at_the_ends_of_their_counters():
    extreme = np.tile([INT32_MAX, -INT32_MAX], (1000, 1))
    events = stages.Events(inputs=2, threshold=0, release=0, shortest=1, longest=300, samples_per_step=1)
    assert KernelStage(events).feed(extreme)[0].tolist() == [[0, 300, INT32_MAX]] * 3
    classify = stages.Classify(inputs=2, mean=True, washout=0, horizon=2**29)
    state = classify.start()
    state.steps[:], state.seen[:], state.sums[:] = 2**30 - 5, 1, extreme[0] * (2**30 - 5)
    for row in extreme:
        classify.step(state, row)
    classify.finish(state)
    assert state.out.tolist() == [0, INT32_MAX, -INT32_MAX]
    assert state.steps == 2**29 + 995


@pytest.mark.parametrize(("mean", "samples", "expected"), [(True, 6, 35), (False, 6, 50), (True, 2, 10)])
def test_classify_pools_what_follows_the_washout(mean, samples, expected):
    head = KernelStage(stages.Classify(inputs=1, mean=mean, washout=2, horizon=99))
    head.feed(10 * np.arange(samples)[:, None])
    assert head.finish().tolist() == [0, expected]


def test_the_reference_gives_one_trace_in_any_chunks_and_digests_its_whole_state():
    program = random_bundle(1, ["decimate", "gain", "ring"]).program
    counts, whole, chunked = hostile_counts(program, 0), Reference(program), Reference(program)
    digests = whole.feed(counts).digests
    assert np.array_equal(
        digests, np.concatenate([chunked.feed(c).digests for c in random_chunks(counts, 0)])
    )
    digest, snapshot = 0, whole.snapshot().tolist()
    for slot in program.slots:
        for value in snapshot[slot.span]:
            for word in [value, value >> 32][: 1 + (slot.field.ctype == "int64")]:
                digest = (digest * MULTIPLIER + word) % 2**32
    assert digest == digests[-1]
    assert snapshot[-1] > 0, "the input's clipping is counted"


@pytest.mark.parametrize("k", range(filterbank.MAX_SHIFT + 1))
def test_no_input_overflows_a_filterbank(k):
    """A value is largest when the input, and each of the two roundings, follows the signs of its response."""
    f = 2.0**-k
    impulse = np.r_[1.0, np.zeros(60 * 2**k)]
    low, band = (lfilter(zeros, [1, f * f + f - 2, 1 - f], impulse) for zeros in ([0, f * f], [f, -f]))
    drives_band = impulse - low - np.r_[0, band[:-1]]
    gain = max(np.abs(response).sum() for response in (low, band, impulse - low, drives_band))
    # A rounding acts like an input of 2**k on the band, and of twice that on the low-pass.
    assert gain * (32767 * filterbank.WEIGHT_ONE + 4 * 2**k) < 2**30
