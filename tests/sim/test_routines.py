"""The routines of csrc/train/ against plain NumPy, for each set of instructions that this computer has."""

import numpy as np
import pytest

from echolet.corpus.counts import kernel_counts
from echolet.corpus.statistics import Statistics
from echolet.readout.gram import GramSum, gram
from echolet.readout.moments import Moments
from echolet.readout.quantize import round_weights
from echolet.readout.solvers import penalised_factor, solve_ridge
from echolet_codegen.build import toolchain
from echolet_codegen.program.bundle import to_counts
from echolet_sim import routines as compiled


@pytest.fixture(autouse=True, scope="module", params=["native", "avx2", "baseline"])
def instructions(request):
    real, allowed = toolchain.cpu_has, {"avx2": ("AVX2",), "baseline": ()}.get(request.param)
    with pytest.MonkeyPatch.context() as patch:
        for owner in ("echolet_codegen.build.toolchain", "echolet.readout.gram"):
            patch.setattr(f"{owner}.cpu_has", lambda *wanted: allowed in (None, wanted) and real(*wanted))
        compiled.compiled.cache_clear()
        yield
    compiled.compiled.cache_clear()


def assert_exact_gram(states, targets, parts):
    total = GramSum(states.shape[1], targets.shape[1])
    for part in np.array_split(np.arange(len(states)), parts):
        total.add(states[part].astype(np.int16), targets[part].astype(float))
    whole = np.column_stack([states, targets, np.ones(len(states))]).astype(float)
    assert len(whole) * np.abs(whole).max() ** 2 < 2**53, "or else float64 would not be exact"
    assert np.array_equal(total.matrix(), whole.T @ whole)


@pytest.mark.parametrize(("rows", "features"), [(1, 1), (257, 13), (498, 16), (503, 47), (1500, 430)])
@pytest.mark.parametrize("outputs", [1, 3, 20])
def test_the_gram_matrix_is_exact(rows, features, outputs):
    rng = np.random.default_rng(0)
    states, targets = (
        rng.integers(-32767, 32768, (rows, features)),
        rng.integers(-70000, 70000, (rows, outputs)),
    )
    targets[rows // 5 : rows // 2] //= 3  # these blocks need no high parts
    for parts in (1, 2):
        assert_exact_gram(states, targets, parts)


def test_the_gram_matrix_is_exact_where_high_bytes_mislead_most():
    ends = np.array([-32767, -32513, -256, -1, 0, 255, 32512, 32767])
    assert_exact_gram(np.tile(ends, (1030, 4)), np.tile([*ends, -32768, 32768, -32769], (1030, 1)), 1)


def layouts(values):
    wide = np.hstack([values, values, values])
    unaligned = np.frombuffer(b"\0" + values.tobytes(), offset=1).reshape(values.shape)
    width = values.shape[1]
    return [
        values,
        np.asfortranarray(values),
        values[::-1],
        values[:, ::-1],
        wide[:, width : 2 * width],
        wide[::2, ::3],
        np.broadcast_to(values[0], values.shape),
        unaligned,
    ]


@pytest.mark.parametrize("width", [1, 4, 9])
def test_counts_are_those_of_the_reference(width):
    rng, sizes = np.random.default_rng(0), np.resize([0.5, 1e-100, 0.002, 3.0], width)
    hard = [0.25, 0.75, -0.25, -1.25, 0.0, -0.0, 1e300, -1e300, 2**30 - 0.25, -(2**30), 5e-324]
    values = np.vstack([rng.normal(0, 100, (50, width)), np.tile(np.array(hard)[:, None], width)])
    for view in [*layouts(values), values[:0], values[:1]]:
        assert np.array_equal(kernel_counts(view, sizes), to_counts(view, sizes))


@pytest.mark.parametrize("shape", [(1, 1), (3, 300), (1000, 1), (777, 19), (40000, 7)])
def test_statistics_are_numpys(shape):
    values = np.random.default_rng(0).normal(1e6, np.arange(shape[1]) + 1, shape)
    for view in [*layouts(values), (values - 1e6).astype(np.int16)]:
        found = Statistics.of(view)
        assert found.count == len(view)
        assert np.array_equal([found.low, found.high], [view.min(axis=0), view.max(axis=0)])
        assert np.allclose([found.mean, found.deviation], [view.mean(axis=0), view.std(axis=0)], 1e-12, 1e-6)


@pytest.mark.parametrize("largest", [127, 20])
def test_each_weight_is_rounded_to_the_nearest_plane(largest):
    rng = np.random.default_rng(0)
    states = np.rint(rng.normal(0, 3000, (400, 30)).cumsum(axis=1) / 4)
    moments = Moments(gram(states, states @ rng.normal(size=(30, 3))), 30)
    factor, shifts = penalised_factor(moments, 1e-3), np.array([5, 4, 3])
    solution = solve_ridge(moments, 1e-3, factor)
    whole, exact = (
        round_weights(solution, moments, factor, shifts, largest)[0],
        solution.weights * 2.0**shifts,
    )
    whole = whole.reshape(3, 30).T
    nearest = whole + np.rint(factor @ (exact - whole) / factor.diagonal()[:, None])
    assert np.array_equal(whole, nearest.clip(-largest, largest))
    assert not np.array_equal(whole, np.rint(exact).clip(-largest, largest))
