import json
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("ECHOLET_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public recordings are not here; set ECHOLET_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def tool():
    """Find a program on the PATH, or skip the test."""
    return lambda name: shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("ECHOLET_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"no test may be skipped in CI: {report.longrepr}"
    return report


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process. Any exception that would show a traceback fails the test."""
    from echolet.cli.app import main

    def run(*arguments, status=0):
        monkeypatch.setattr("sys.argv", ["echolet", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        output = capsys.readouterr()
        assert (ending.value.code or 0) == status, output.err
        if status >= 2:
            return output.err
        return json.loads(output.out) if "--json" in arguments else output.out + output.err

    return run


@pytest.fixture(scope="session")
def datasets(tmp_path_factory):
    """A synthetic dataset's manifest for each task."""
    from synthetic import TASKS, write_dataset

    return {task: write_dataset(tmp_path_factory.mktemp(task), task) for task in TASKS}


@pytest.fixture(scope="session")
def models(datasets):
    """The file of a small model for each task."""
    import echolet
    from synthetic import small_config

    for task, manifest in datasets.items():
        echolet.train(manifest, config=small_config(task)).save(manifest.with_name(f"{task}.echolet"))
    return {task: manifest.with_name(f"{task}.echolet") for task, manifest in datasets.items()}
