"""What a release stored still opens and gives the same bits, and what it named is still there."""

import json
import shutil

import echolet
from compatibility.observed import behaviour, surface
from compatibility.stored import HERE, each
from echolet.config.loading import load_config
from echolet_codegen.program.stages import KINDS


@each("*.echolet", beside=["input.csv"])
def test_a_model_gives_the_same_bits(path):
    model, signals = echolet.load(path), echolet.read(path.with_name("input.csv"), 50).signals
    assert (
        behaviour(model, signals)
        == json.loads(path.with_name("expected.json").read_text(encoding="utf-8"))[path.stem]
    )
    places = ["cortex-m0"] if model.members else ["cortex-m0", "onnx"]
    assert all(model.verify(signals, on=place)["ok"] for place in places)


@each("*.toml")
def test_a_configuration_opens(path):
    assert load_config(path) == load_config(echolet.load(path.with_suffix(".echolet")).config)


@each("*.study")
def test_a_study_opens(path, tmp_path):
    assert len(echolet.analyse(shutil.copy(path, tmp_path))["trials"]) == 2


@each("*.study")
def test_a_study_resumes(path, workspace, tmp_path):
    dataset, study = workspace(path.parent) / "events/dataset.csv", shutil.copy(path, tmp_path)
    stored = [trial["error"] for trial in echolet.analyse(study)["trials"]]
    scored = echolet.tune(dataset, config={"reservoir.units": 12}, trials=3, storage=study)["scored"]
    assert len(scored) == 3 and [1 - trial["score"] for trial in scored[:2]] == stored


@each("surface.txt")
def test_no_public_name_has_gone(path):
    assert set(path.read_text(encoding="utf-8").splitlines()) - surface(path.parent) == set()


def test_the_models_cover_every_stage():
    models = [model for model in map(echolet.load, HERE.glob("v*/*.echolet")) if not model.members]
    assert {stage.kind for model in models for stage in model.bundle.program.stages} == set(KINDS)
