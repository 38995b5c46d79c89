import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import echolet
from echolet.config.loading import load_config, parse_settings
from echolet.config.schema import Config
from support.synthetic import RATE, recording

ROOT = Path(__file__).parents[2]
TEXT = 'task = "events"\n[data]\nchannels = ["größe"]\n[[frontend]]\nkind = "lowpass"\ncutoff = 5\n'
KEYS = [
    f"{name}.{key}" for name, keys in Config().model_dump().items() if isinstance(keys, dict) for key in keys
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, line_end, tmp_path):
    (tmp_path / "c.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    config = load_config(tmp_path / "c.toml")
    assert (config.data.channels, config.frontend[0].cutoff) == (["größe"], 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.encode("cp1252"), "line 3: this is not UTF-8"),
        (b"[reservoir]\nunits = \n", "not valid TOML.*line 2"),
        (b"[reservoir]\nunit = 5\n", "reservoir.unit: there is no such key; did you mean reservoir.units"),
        (b"units = 5\n", "did you mean reservoir.units"),
        (b"[reservoir]\nunits = 99999\n", "reservoir.units: .*4096"),
        (b"[reservoir]\nleak = [0.9, 0.1]\n", "reservoir.leak: the lower value must come first"),
        (b"[reservoir]\nleak = nan\n", "reservoir.leak: .*finite"),
        (b'[[frontend]]\nkind = "lowpass"\n', "frontend.0: 'cutoff' is missing"),
        (b'[[frontend]]\nkind = "magic"\n', "unknown kind 'magic'"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_key(text, message, tmp_path):
    (tmp_path / "c.toml").write_bytes(text)
    with pytest.raises(echolet.InputError, match=f"c.toml.*{message}"):
        load_config(tmp_path / "c.toml")


def test_settings_override_the_file(tmp_path):
    (tmp_path / "c.toml").write_text(TEXT, encoding="utf-8")
    texts = ["data.channels=a, b", "reservoir.leak=0.1,0.3", "frontend.0.cutoff=7", "reservoir.wiring=random"]
    config = load_config(tmp_path / "c.toml", parse_settings(texts))
    assert (config.data.channels, config.reservoir.leak) == (["a", "b"], [0.1, 0.3])
    assert (config.frontend[0].cutoff, config.reservoir.wiring, config.task) == (7, "random", "events")


def test_a_key_without_effect_is_reported():
    signals, events = recording("events", 0)
    with pytest.warns(
        echolet.DataWarning, match="reservoir.delays has no effect, because reservoir.kind is esn"
    ):
        echolet.train(signals, events=events, rate=RATE, config={"reservoir": {"delays": 3, "units": 5}})


@given(st.integers(0, len(TEXT)), st.binary(max_size=4), st.integers(0, 9))
def test_a_corrupted_file_gives_a_clean_error(tmp_path_factory, place, noise, lost):
    path = tmp_path_factory.getbasetemp() / "corrupted.toml"
    path.write_bytes(TEXT.encode()[:place] + noise + TEXT.encode()[place + lost :])
    try:
        assert isinstance(load_config(path), Config)
    except echolet.InputError as error:
        assert "corrupted.toml" in str(error)


VALUES = [
    "0",
    "1",
    "-1",
    "0.5",
    "1e-300",
    "1e-9",
    "16",
    "100",
    "1e6",
    "1e12",
    "true",
    "x",
    "[]",
    "0.1,1",
    "{a=1}",
]


@pytest.mark.filterwarnings("ignore::echolet.DataWarning", "error::RuntimeWarning")
@settings(max_examples=500)
@given(
    st.sampled_from(["events", "peaks", "regress"]),
    st.sampled_from(["esn", "esn", "ip", "r2sp", "nvar"]),
    st.lists(
        st.tuples(
            st.sampled_from(sorted(set(KEYS) - {"data.rate", "input.rate", "data.window"})),
            st.sampled_from(VALUES),
        ),
        max_size=1,
    ),
)
def test_any_setting_trains_or_gives_a_clean_error(task, kind, pairs):
    signals, truth = recording(task, 0, samples=250)
    texts = ["reservoir.units=6", f"reservoir.kind={kind}", *(f"{key}={value}" for key, value in pairs)]
    known = {"targets" if task == "regress" else "events": truth}
    try:
        model = echolet.train(signals, rate=RATE, config=parse_settings(texts), **known)
    except echolet.InputError:
        assert pairs
    else:
        assert model.predict(signals).task == task


def test_every_key_is_in_the_manual():
    def named(pages):
        text = "".join((ROOT / f"docs/{page}.md").read_text(encoding="utf-8") for page in pages)
        return set(re.findall(r"`([a-z_.]+)`", text))

    files = ["data", "datasets"]
    in_full = named(["configuration", "methods", "tasks", "wearing", *files])
    # The pages on files list the keys of [data] without that prefix.
    assert set(KEYS) - in_full - {f"data.{key}" for key in named(files)} == set()


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*/*.toml")), ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_example_configurations_are_valid(path):
    assert load_config(path).task
