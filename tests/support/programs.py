"""Random programs whose constants press against their bounds, and hostile input for them."""

import dataclasses

import numpy as np
import scipy.signal

from echolet_codegen.program import stages
from echolet_codegen.program.arithmetic import INT32_MAX, Q15
from echolet_codegen.program.bundle import Bundle, Channel
from echolet_codegen.program.chain import Program, period_of
from echolet_codegen.program.stages.activation import knots_of
from echolet_codegen.program.stages.parts import sparse_rows
from echolet_codegen.program.stages.precise import precise_knots


def signed(rng, limit, size):
    """Values within ±limit, many of them at the ends."""
    return np.clip(np.rint(rng.normal(size=size) * limit * rng.choice([0.1, 1, 3])), -limit, limit).astype(
        int
    )


def some(rng, count):
    return np.sort(rng.choice(count, rng.integers(1, count + 1), replace=False))


def leaks(rng, units):
    return rng.choice([1, 300, 9000, 20001, Q15], units if rng.random() < 0.6 else 1) * np.ones(units, int)


def knots(rng):
    return knots_of(rng.choice(["tanh", "logistic"]))


def matrix(rng, rows, columns, row_sum):
    dense = signed(rng, 32767, (rows, columns)) * (rng.random((rows, columns)) < min(0.7, 4 / columns))
    dense[0, 0] = 32767
    return np.trunc(dense * np.minimum(1, row_sum / (np.abs(dense).sum(axis=1, keepdims=True) + 1))).astype(
        int
    )


def make_input(rng, inputs):
    reach = rng.choice([5, 2047, 32767, 2**23, 2**30], inputs)
    shift = np.clip(np.log2(reach).astype(int) + rng.integers(-10, 2, inputs), 0, 16)
    gain = np.clip((32767 << shift) // reach, 0, 32767)
    shift, gain = np.where(gain, shift, 16), np.maximum(gain, 1)
    return stages.Input(
        inputs=inputs, zero=signed(rng, 2**30 - 1, inputs), reach=reach, gain=gain, shift=shift
    )


def make_ring(rng, inputs):
    units = int(rng.choice([1, 2, 7, 16, 37, 58]))
    recurrent = int(rng.choice([0, 460, -3000, 16000]))
    weights = signed(rng, 32767, units)
    room = (INT32_MAX - (np.abs(weights) + abs(recurrent)) * 32768) >> 16
    return stages.Ring(
        inputs=inputs,
        channels=rng.integers(0, inputs, rng.choice([1, units])) * np.ones(units, int),
        weights=weights,
        biases=np.clip(signed(rng, 32767, units), -room, room),
        leaks=leaks(rng, units),
        knots=knots(rng),
        recurrent=recurrent,
        shift=rng.choice([0, 9, 14, 16]),
        join_input=rng.integers(2),
    )


def make_sparse(rng, inputs):
    units = int(rng.choice([1, 5, 16, 19, 70]))
    rows = sparse_rows(matrix(rng, units, units + inputs, 49000))
    if rng.random() < 0.5:  # rows of one length need no table of counts
        count = int(rng.integers(1, 11))
        columns, weights = (
            rng.integers(0, units + inputs, units * count),
            signed(rng, min(49000 // count, 32767), units * count),
        )
        rows = {"counts": np.full(units, count), "columns": columns, "weights": weights}
    return stages.Sparse(
        inputs=inputs,
        **rows,
        biases=signed(rng, 2**29, units),
        leaks=leaks(rng, units),
        offsets=signed(rng, rng.choice([9000, 2**30]), units * rng.integers(2)),
        knots=knots(rng),
        shift=rng.choice([1, 12, 15]),
        join_input=rng.integers(2),
    )


def make_linear(rng, inputs):
    rows = int(rng.integers(1, 6))
    constants = sparse_rows(matrix(rng, rows, inputs, 65000))
    return stages.Linear(
        inputs=inputs, **constants, shifts=rng.integers(8, 18, rows), offsets=signed(rng, 9000, rows)
    )


def make_biquad(rng, inputs):
    sections = []
    for _ in range(rng.integers(1, 4)):
        cutoff, kind = rng.choice([0.001, 0.1, 0.8]), rng.choice(["lowpass", "highpass"])
        (b0, b1, b2, _, a1, a2), *_ = scipy.signal.butter(2, cutoff, kind, output="sos")
        boost = rng.choice([1, 1.99])
        sections += [b0 * boost, b1 * boost, b2 * boost, -a1, -a2]
    coefficients = np.rint(np.array(sections) * 2**29).astype(int)
    return stages.Biquad(
        inputs=inputs, selected=some(rng, inputs), coefficients=coefficients, passes_dc=rng.integers(2)
    )


def make_logarithm(rng, inputs):
    selected = some(rng, inputs)
    return stages.Logarithm(
        inputs=inputs, selected=selected, floors=rng.choice([1, 50, 32767], len(selected))
    )


def make_gain(rng, inputs):
    selected = some(rng, inputs)
    starts, floors = rng.choice([1, 32767**2], len(selected)), rng.choice([1, 900], len(selected))
    return stages.Gain(
        inputs=inputs, selected=selected, starts=starts, floors=floors, shift=rng.choice([1, 6, 24])
    )


def make_magnitude(rng, inputs):
    size = rng.integers(1, min(inputs, 4) + 1)
    return stages.Magnitude(
        inputs=inputs, size=size, kept=inputs - size * rng.integers(1, inputs // size + 1)
    )


def make_lengths(rng, inputs):
    axes = 3 * rng.integers(1, 3)
    return stages.Lengths(
        inputs=inputs,
        kept=rng.integers(0, inputs, rng.choice([0, 2])),
        axes=rng.integers(0, inputs, axes),
        weights=rng.choice([0, 12345, Q15, Q15], axes),
    )


def make_gravity(rng, inputs):
    frames = rng.integers(1, 3)
    owners = np.r_[np.arange(frames), rng.integers(0, frames, rng.integers(3))]
    return stages.Gravity(
        inputs=inputs,
        kept=rng.integers(0, inputs, rng.choice([0, 2])),
        axes=rng.integers(0, inputs, 3 * len(owners)),
        weights=rng.choice([1, 12345, 2**14, 2**14], 3 * len(owners)),
        frames=frames,
        owners=owners,
        shift=rng.choice([0, 3, 14]),
        slow_shift=rng.choice([0, 6, 14]),
    )


def make_ratio(rng, inputs):
    unit, floor = rng.choice([1, 4096, 32767]), rng.choice([1, 700])
    return stages.Ratio(inputs=inputs, selected=some(rng, inputs - 1), unit=unit, floor=floor)


def make_cycles(rng, inputs):
    return stages.Cycles(
        inputs=inputs,
        trigger=rng.integers(inputs),
        points=rng.choice([2, 5]),
        shortest=rng.choice([1, 4]),
        longest=rng.choice([6, 30]),
        shift=rng.choice([1, 4]),
        hysteresis=rng.choice([0, 100, 256]),
    )


def make_nvar(rng, inputs):
    delays, stride, order = rng.integers(1, 3), rng.integers(1, 4), rng.integers(1, 4)
    return stages.Nvar(inputs=inputs, delays=delays, stride=stride, order=order, shift=rng.choice([12, 15]))


def make_precise(rng, inputs):
    units, values = int(rng.choice([1, 6])), int(rng.choice([1, 3]))
    rows = sparse_rows(matrix(rng, units, units + inputs, 65000) << 16)
    return stages.Precise(
        inputs=inputs,
        **rows,
        shift=rng.choice([0, 31, 32, 35, 37]),
        biases=signed(rng, rng.choice([2**24, INT32_MAX]), units),
        leaks=leaks(rng, units) << 15,
        offsets=signed(rng, rng.choice([2**24, 2**30]), units * rng.integers(2)),
        knots=precise_knots(),
        logistic=rng.integers(2),
        map_weights=(matrix(rng, values, units + inputs, 65000) << 16).ravel(),
        map_shifts=rng.choice([20, 31, 33, 62], values),
        map_biases=signed(rng, rng.choice([2**20, INT32_MAX]), values),
    )


def make_pool(rng, inputs):
    selected = some(rng, inputs)
    outputs = 2 * inputs + 4 * len(selected)
    return stages.Pool(
        inputs=inputs,
        selected=selected,
        floors=rng.choice([1, 200, 32767], inputs),
        centres=signed(rng, 32767, outputs),
        gains=rng.choice([0, 100, 256, 300, 32767], outputs),
        window=rng.choice([1, 4, 7]),
        fade=rng.choice([0, 20000, 32512]),
        flush=0,
    )


def make_slow(rng, inputs):
    ring = dataclasses.asdict(make_ring(rng, inputs)) | {"join_input": 1}
    return stages.Slow(**ring, factor=rng.choice([1, 3, 8]), floors=rng.choice([1, 900, 2**30], inputs))


def make_period(rng, inputs):
    bins, rejected = rng.choice([2, 9]), rng.integers(0, inputs, rng.choice([0, 1, 4]))
    poles = rng.choice([20000, 32700, 32766]) * np.exp(1j * np.sort(rng.uniform(0, np.pi, bins)))
    return stages.Period(
        inputs=inputs,
        selected=some(rng, inputs),
        rejected=rejected,
        envelope=rng.integers(2),
        factor=rng.choice([1, 3]),
        leak=rng.choice([1, 9000, Q15]),
        divisors=rng.choice([1, 16, 70], 1 + len(rejected)),
        cosines=np.trunc(poles.real).astype(int),
        sines=np.trunc(poles.imag).astype(int),
        drive=rng.choice([700, 8192]),
        frequencies=signed(rng, 32767, bins),
        rejection=rng.choice([0, 200, 256]),
        shift=rng.choice([0, 3, 16]),
        penalty=rng.choice([0, 3000, 2**28]),
    )


def make_filterbank(rng, inputs):
    sizes, octaves = rng.integers(1, 5, rng.integers(1, 3)), rng.choice([0, 1, 2, 5, 12], rng.integers(1, 4))
    return stages.Filterbank(
        inputs=inputs,
        selected=rng.integers(0, inputs, sizes.sum()),
        weights=rng.choice([0, 777, 4096, 4096], sizes.sum()),
        sizes=sizes,
        octaves=octaves,
        floors=rng.choice([1, 90000, 2**30], len(sizes) * len(octaves)),
        shift=rng.choice([0, 3, 12]),
        factor=rng.choice([1, 3]),
    )


def make_joined_filterbank(rng, inputs):
    return stages.JoinedFilterbank(**dataclasses.asdict(make_filterbank(rng, inputs)))


def make_feedback(rng, inputs):
    outputs = int(rng.choice([1, 3]))
    reservoir = make_sparse(rng, inputs + outputs)
    readout, limits = (
        make_readout(rng, reservoir.outputs, outputs),
        np.sort(signed(rng, 32767, (2, outputs)), axis=0),
    )
    return stages.Feedback(
        **dataclasses.asdict(reservoir) | {"inputs": inputs},
        map_weights=readout.weights,
        map_shifts=np.minimum(readout.shifts + rng.choice([0, 14]), 31),
        map_biases=readout.biases // rng.choice([1, 2**20]),
        low=limits[0],
        high=limits[1],
    )


SIGNAL_STAGES = {
    "ring": make_ring,
    "sparse": make_sparse,
    "nvar": make_nvar,
    "linear": make_linear,
    "biquad": make_biquad,
    "rectify": lambda rng, inputs: stages.Rectify(inputs=inputs, selected=some(rng, inputs)),
    "logarithm": make_logarithm,
    "decimate": lambda rng, inputs: stages.Decimate(inputs=inputs, factor=rng.choice([1, 2, 3])),
    "gain": make_gain,
    "magnitude": make_magnitude,
    "ratio": make_ratio,
    "cycles": make_cycles,
    "precise": make_precise,
    "pool": make_pool,
    "slow": make_slow,
    "period": make_period,
    "feedback": make_feedback,
    "filterbank": make_filterbank,
    "joined_filterbank": make_joined_filterbank,
    "lengths": make_lengths,
    "gravity": make_gravity,
}


def make_readout(rng, inputs, outputs):
    weights = signed(rng, rng.choice([127, min(65535 // inputs, 32767), 32767]), (outputs, inputs))
    least = np.ceil(np.log2(np.abs(weights).sum(axis=1) * 32767 + 1)).astype(int) - 30
    return stages.Readout(
        inputs=inputs,
        weights=weights.ravel(),
        shifts=np.maximum(least, 0) + rng.choice([0, 9]),
        biases=signed(rng, rng.choice([100, 2**30 - 2]), outputs),
        every=rng.choice([1, 1, 3]),
    )


def make_adaptive(rng, inputs, outputs):
    floor = rng.choice([1, 5000])
    return stages.AdaptiveReadout(
        inputs=inputs,
        weights=signed(rng, 32767, outputs * inputs),
        shifts=inputs.bit_length() + rng.choice([0, 9], outputs),
        biases=signed(rng, rng.choice([100, 2**29]), outputs),
        every=rng.choice([1, 2]),
        means=signed(rng, 32767, inputs),
        rates=rng.choice([300, 65535], outputs) * floor,
        floor=floor,
    )


def make_head(rng, kind, inputs, period):
    if kind == "events":
        threshold, shortest, longest = (
            rng.choice([0, 2000, 2**20]),
            rng.integers(1, 4),
            rng.choice([5, 2**20]),
        )
        return stages.Events(
            inputs=inputs,
            threshold=threshold,
            release=threshold // rng.choice([1, 2]),
            shortest=shortest,
            longest=longest,
            samples_per_step=period,
        )
    if kind == "peaks":
        threshold, wait = rng.choice([0, 2000]), rng.choice([1, 6])
        return stages.Peaks(
            inputs=1,
            threshold=threshold,
            wait=wait,
            samples_per_step=period,
            delay=rng.integers(9),
            fade=rng.choice([0, 30000, 32767]),
            washout=rng.choice([0, 5]),
        )
    least = rng.choice([-INT32_MAX, 0, 3000, INT32_MAX])
    if kind == "activity":
        return stages.Activity(inputs=inputs, smoothing=rng.choice([1, 7001, Q15]), min_score=least)
    if kind in ("classify", "thresholded", "average"):
        mean, washout, horizon = rng.random() < 0.7, rng.choice([0, 4]), rng.choice([1, 9, 2**29])
        constants = {"inputs": inputs, "mean": mean, "washout": washout, "horizon": horizon}
        if kind == "classify":
            return stages.Classify(**constants)
        if kind == "average":
            high = rng.choice([3000, 2**30 - 1], inputs)
            return stages.Average(**constants, low=-high, high=high)
        return stages.Thresholded(**constants, min_score=least)
    high = rng.choice([3000, 2**30 - 1], inputs)
    return stages.Regress(inputs=inputs, low=-high, high=high, smoothing=rng.choice([1, 7001, Q15]))


HEADS = ["events", "classify", "peaks", "regress", "activity", "thresholded", "average", "anomaly"]


# What may be added to any program.
EXTRAS = ["sleep", "gate", "unknown", "spare", "probabilities"]


def make_sleep(rng, stage):
    watched = some(rng, stage.inputs)
    thresholds = (stage.reach[watched] * rng.choice([0, 0.1, 0.5])).astype(int)
    return stages.Sleep(**vars(stage), watched=watched, thresholds=thresholds, hold=rng.choice([1, 7, 12]))


def make_novelty(rng, inputs, side, labelled, spare):
    stride = max(int(rng.choice([1, 1, 3])), -(-side // 256))
    watched, centres = -(-side // stride), inputs if labelled else int(rng.choice([1, 3]))
    return stages.Novelty(
        inputs=inputs,
        side=side,
        stride=stride,
        every=rng.choice([1, 1, 3]),
        span=rng.choice([1, 5, 256]),
        washout=rng.choice([0, 2]),
        labelled=labelled,
        zeros=signed(rng, 32767, watched),
        gains=np.abs(signed(rng, rng.choice([300, 32767]), watched)),
        means=signed(rng, 127, watched * centres),
        directions=signed(rng, rng.choice([30, 127]), 4 * watched),
        offsets=signed(rng, rng.choice([500, 32767]), centres),
        usual=rng.choice([-32767, 20000]),
        taught_offset=rng.choice([0, 32767]),
        low=rng.choice([-(2**20), 12000]),
        high=rng.choice([18000, 24000, 2**20]),
        taught=signed(rng, 32767, spare * (watched + inputs * labelled)),
        counts=rng.choice([-5, 0, 1, 255, 32767], 2 * spare),
    )


def random_bundle(seed, kinds=("ring",), head="events", adaptive=False, channels=None, extras=()):
    rng = np.random.default_rng(seed)
    chain = [make_input(rng, channels or int(rng.integers(1 + ("ratio" in kinds), 5)))]
    if "sleep" in extras:
        chain = [make_sleep(rng, chain[0])]
    for kind in kinds:
        chain.append(SIGNAL_STAGES[kind](rng, chain[-1].outputs))
    if "cycles" in kinds and head in ("events", "peaks"):
        head = "regress"
    if "pool" in kinds and head in ("classify", "thresholded", "average"):
        index = 1 + kinds.index("pool")
        chain[index] = dataclasses.replace(chain[index], flush=1)
    outputs = 1 if head == "peaks" else int(rng.choice([1, 2, 5]))
    features, labelled = chain[-1].outputs, head in ("classify", "activity", "thresholded")
    chain.append((make_adaptive if adaptive else make_readout)(rng, features, outputs + ("gate" in extras)))
    if "gate" in extras:
        smoothing, threshold = rng.choice([900, Q15]), rng.choice([-32767, 0, 20000])
        chain.append(stages.Gate(inputs=outputs + 1, smoothing=smoothing, threshold=threshold))
    if head == "anomaly" or {"unknown", "spare"} & set(extras):
        chain.append(
            make_novelty(rng, outputs, features, labelled, int(rng.choice([1, 2])) * ("spare" in extras))
        )
    outputs, side = chain[-1].passes, chain[-1].outputs
    if head == "anomaly":
        return bundle_of(
            Program((*chain, stages.Anomaly(inputs=outputs, side=side, washout=rng.choice([0, 3]))))
        )
    chain.append(make_head(rng, head, outputs, period_of(chain)))
    if labelled and "probabilities" in extras:
        chain.append(stages.Probabilities(inputs=1 + outputs, slope=rng.choice([0, 400, 32767])))
    if "unknown" in extras:
        chain.append(
            stages.Verdict(inputs=chain[-1].outputs, side=side, mode=1 if labelled else rng.choice([0, 2]))
        )
    return bundle_of(Program(tuple(chain)))


def default_shaped_bundle(size):
    """A chain as the search makes them, in which every count that a tuned loop unrolls follows `size`."""
    rng, channels, group = np.random.default_rng(size), size % 4 + 2, size % 4 + 1
    chain = [make_input(rng, channels)]
    chain.append(
        stages.JoinedFilterbank(
            inputs=channels,
            selected=rng.integers(0, channels, 2 * group),
            weights=rng.choice([777, 4096], 2 * group),
            sizes=np.array([group, group]),
            octaves=np.arange(size)[::-1] + size // 3 % 2,
            floors=np.ones(2 * size, int),
            shift=size % 3,
            factor=size % 2 + 1,
        )
    )
    ring = make_ring(rng, chain[-1].outputs)
    each_unit = {
        key: np.resize(getattr(ring, key), size) for key in ("channels", "weights", "biases", "leaks")
    }
    chain.append(dataclasses.replace(ring, **each_unit, shift=14, join_input=1))
    inputs = chain[-1].outputs
    outputs = 2 * inputs + 4 * ring.inputs
    chain.append(
        stages.Pool(
            inputs=inputs,
            selected=np.arange(size, inputs),
            floors=np.ones(inputs, int),
            centres=signed(rng, 32767, outputs),
            gains=rng.choice([100, 32767], outputs),
            window=5,
            fade=size % 2 * 30000,
            flush=0,
        )
    )
    chain.append(make_readout(rng, outputs, 2))
    return bundle_of(Program((*chain, make_head(rng, "activity", 2, 1))))


def bundle_of(program):
    channels = [Channel(name=f"in{index}", count_size=0.001) for index in range(program.input.inputs)]
    outputs = [Channel(name=f"out{index}", count_size=1 / 4096) for index in range(program.head.named)]
    return Bundle(program, 50.0, channels, outputs)


def hostile_counts(program, seed, each=30):
    """Stretches of noise, a wave, constants, full scale, alternation and the ends of 32 bits."""
    rng = np.random.default_rng(seed)
    stage, time = program.input, np.arange(each)[:, None]
    shape = (each, stage.inputs)
    shares = [
        rng.uniform(-1, 1, shape),
        np.sin(time * 0.7 + np.arange(stage.inputs)),
        np.ones(shape),
        np.ones(shape) * (-1.0) ** time,
        -np.ones(shape),
        np.zeros(shape),
        rng.normal(0, 0.02, shape),
        np.sign(np.sin(time * 0.4 + 0.1)) * np.ones(shape),
    ]
    parts = [stage.zero + np.rint(share * stage.reach).astype(np.int64) for share in shares]
    parts.append(rng.choice([-(2**31), INT32_MAX], shape))
    return np.concatenate([parts[index] for index in rng.permutation(len(parts))])


def random_chunks(counts, seed):
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(counts) + 1, 8))
    return np.split(counts, cuts)
