"""What `record.py` runs. The tests read the recorded folders instead, so this file may grow with the product."""

from compatibility.firmware import SERVED
from compatibility.frozen_data import TASKS


def steps(*kinds):
    return [{"kind": kind, **keys} for kind, keys in kinds]


SMALL = {"reservoir.units": 12}
MODELS = {
    "events": ("events", SMALL | {"readout.bits": 8, "readout.rate": 25}),
    "peaks": ("peaks", SMALL),
    "classify": ("classify", SMALL | {"reservoir.wiring": "random", "reservoir.activation": "logistic"}),
    "regress": ("regress", SMALL | {"reservoir.kind": "r2sp", "head.smoothing": 0.05, "readout.bits": 16}),
    "plastic": ("events", SMALL | {"reservoir.kind": "ip", "readout.adaptive": True}),
    "activity": ("activity", SMALL | {"head.smoothing": 0.2, "head.min_score": 0.3}),
    "pooled": (
        "classify",
        SMALL
        | {"head.min_score": 0.3, "frontend": steps(("period", {"low": 0.6, "high": 3.5, "reject": "z"}))},
    ),
    "feedback": ("regress", SMALL | {"reservoir.feedback": 0.3}),
    "robust": ("regress", SMALL | {"training.robust": True, "reservoir.slow_units": 6}),
    "nvar": ("regress", {"reservoir.kind": "nvar", "readout.method": "force"}),
    "envelope": (
        "events",
        SMALL
        | {
            "frontend": steps(
                ("notch", {"frequency": 10}),
                ("envelope", {"cutoff": 5}),
                ("decimate", {"rate": 25}),
                ("logarithm", {}),
                ("pca", {"components": 2}),
            )
        },
    ),
    "bands": (
        "activity",
        SMALL
        | {"frontend": steps(("filterbank", {"low": 1, "high": 8, "rate": 10, "groups": [["x", "y"], "z"]}))},
    ),
    "joined": (
        "activity",
        SMALL | {"frontend": steps(("filterbank", {"low": 1, "high": 8, "rate": 10, "keep": True}))},
    ),
    "geometry": (
        "classify",
        SMALL
        | {
            "frontend": steps(
                ("copy", {"channels": ["x", "y"], "prefix": "b"}),
                ("derivative", {"channels": ["bx"]}),
                ("centre", {"point": ["x", "y"], "length": [["x", "y"], ["bx", "by"]]}),
            )
        },
    ),
    "gravity": ("activity", SMALL | {"frontend": steps(("gravity", {"accelerometers": [["x", "y", "z"]]}))}),
    "rating": ("rating", SMALL | {"input.orientation": "any", "frontend": steps(("magnitudes", {}))}),
    "watchful": (
        "activity",
        SMALL
        | {"input.sleep": True, "head.unknown": 0.05, "head.spare_labels": 1, "head.probabilities": True},
    ),
    "gated": ("peaks", SMALL | {"head.gate": 4.0}),
    "anomaly": ("anomaly", SMALL | {"head.normal": ["left", "up"]}),
    "cycles": (
        "classify",
        SMALL | {"frontend": steps(("cycles", {"trigger": "x", "points": 4, "max_duration": 2.5}))},
    ),
}


# Each task with no settings, and with a few: a stored configuration leaves out keys that are unset or idle.
CONFIGURATIONS = (
    {f"{task}-defaults": (task, {}) for task in TASKS}
    | {f"{task}-units": (task, {"reservoir.units": 24, "seed": 1}) for task in TASKS}
    | {f"{task}-nvar": (task, {"reservoir.kind": "nvar"}) for task in TASKS}
    | {"activity-defaults": ("activity", {})}
    | {f"{name}-model": case for name, case in MODELS.items()}
    | {
        "events-head": (
            "events",
            SMALL | {"head.threshold": 0.5, "head.release": 0.3, "reservoir.leak": 0.3},
        ),
        "events-noise": ("events", SMALL | {"training.noise": 0.1, "training.washout_steps": 5}),
        "peaks-bare": ("peaks", SMALL | {"frontend": [], "training.invert": True}),
        "peaks-head": ("peaks", SMALL | {"head.width": 0.08, "head.delay": 0.15, "head.dead_time": 0.3}),
        "classify-last": ("classify", SMALL | {"head.pooling": "last", "readout.ridge": 0.01}),
        "classify-window": ("classify", SMALL | {"head.window": 2.0, "reservoir.join_input": True}),
        "classify-adaptive": ("classify", SMALL | {"readout.adaptive": True, "input.count_size": 0.001}),
        "classify-magnitude": (
            "classify",
            SMALL | {"frontend": steps(("magnitude", {"channels": ["x", "y", "z"], "keep": True}))},
        ),
        "regress-limits": ("regress", SMALL | {"head.limits": "training", "readout.method": "pinv"}),
        "regress-filtered": (
            "regress",
            SMALL | {"frontend": steps(("lowpass", {"cutoff": 8})), "data.channels": ["x", "y"]},
        ),
    }
)

# Command lines that talk to a device. commands.py explains the words in capitals.
CONVERSATIONS = [
    *(f"verify {model}.echolet short.csv --rate 50 --port PORT" for model in SERVED),
    *(f"live {model}.echolet --port PORT --duration 5" for model in SERVED),
    "verify plastic.echolet short.csv --rate 50 --port FAULTY_PORT",
    "record -o OUT/take.csv --port PORT --duration 1 --dataset OUT/dataset.csv --label up",
    "adapt plastic.echolet events/dataset.csv -o OUT/adapted.echolet --port PORT",
    "send plastic.echolet --port PORT",
    "send watchful.echolet --port PORT",
    "flash plastic.echolet --board microbit-v1 --drive DRIVE --port PORT",
]

_EACH_TASK = [
    "inspect {task}.echolet",
    "inspect {task}/dataset.csv",
    "train {task}/dataset.csv -c {task}.toml -o OUT/model.echolet",
    "evaluate {task}/dataset.csv -c {task}.toml",
    "tune {task}/dataset.csv -c {task}.toml -o OUT/best.toml --trials 1 --jobs 1",
    "predict {task}.echolet {task}/take0.csv --rate 50 -o OUT",
    "export {task}.echolet -o OUT",
    "verify {task}.echolet short.csv --rate 50",
    "profile {task}.echolet short.csv --rate 50",
    "adapt {task}.echolet {task}/dataset.csv -o OUT/adapted.echolet",
    "analyse {task}.echolet",
    "build {task}.echolet --board microbit-v1 -o OUT",
]
REPORTS = [
    *(line.format(task=task) for line in _EACH_TASK for task in TASKS),
    *(line.replace("{task}/", "classify/").format(task="activity") for line in _EACH_TASK),
    "draft classify --pattern take{trial}.csv -o OUT/dataset.csv",
    "build --board microbit-v2 -o OUT",
    "inspect flawed.csv --plot OUT/plot.svg",
    "inspect events/take0.csv --rate 50 --events events/take0.events.csv",
    "inspect classify/split.csv",
    "evaluate classify/two.csv -c classify.toml --protocol kfold --folds 2 --repeats 2",
    "evaluate classify/split.csv -c classify.toml --tune --trials 1",
    "evaluate regress/dataset.csv -c regress.toml --protocol chronological --report OUT/report.html",
    "predict peaks.echolet peaks/take0.csv --rate 50 -o OUT --intervals --wfdb",
    "analyse events.study",
    "draft classify --pattern take{trial}.csv --exclude take8.csv -o OUT/dataset.csv",
    "evaluate classify/dataset.csv --model activity.echolet --model watchful.echolet --conditions",
    "evaluate classify/dataset.csv --model watchful.echolet --background regress/dataset.csv",
    "evaluate classify/split.csv -c anomaly.toml",
    "train classify/dataset.csv --task activity --like watchful.echolet -o OUT/model.echolet",
    "profile watchful.echolet short.csv --rate 50",
    "predict band.echolet short.csv --rate 50 -o OUT",
    "profile band.echolet short.csv --rate 50",
    "combine activity.echolet bands.echolet -o OUT/band.echolet",
    "flash events.echolet --board microbit-v1 --drive DRIVE --dry-run",
    "demo -o OUT",
    *CONVERSATIONS,
]
