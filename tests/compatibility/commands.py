"""Running command lines as a user's script would, in a folder that holds a release's files."""

import contextlib
import io
import json
import shutil
import threading
import zlib
from unittest import mock

from compatibility import firmware, frozen_data
from echolet.__main__ import main

# A recording with a gap and a column of text, so that inspect has something to list.
FLAWED = "time,x,note\n" + "".join(f"{t / 50},{t % 7},fine\n" for t in range(200) if not 90 < t < 140)


def furnish(release, folder):
    """Fill `folder` with everything that the command lines name."""
    shutil.copytree(release, folder, dirs_exist_ok=True)
    frozen_data.write_datasets(folder)
    (folder / "flawed.csv").write_text(FLAWED)
    (folder / "short.csv").write_text("\n".join((release / "input.csv").read_text().splitlines()[:121]))
    header, *rows = (folder / "classify/dataset.csv").read_text().splitlines()
    split = [f"{row},{'test' if ',p2,' in row else 'train'}" for row in rows]
    (folder / "classify/split.csv").write_text("\n".join([f"{header},split", *split]))
    two_classes = [row for row in rows if not row.endswith(",up")]
    (folder / "classify/two.csv").write_text("\n".join([header, *two_classes]))
    return folder


def echolet(*arguments):
    """Returns the exit status, standard output and standard error."""
    output, errors, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch("sys.argv", ["echolet", *map(str, arguments)]),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(errors),
    ):
        try:
            main()
        except SystemExit as ending:
            status = ending.code or 0
    return status, output.getvalue(), errors.getvalue()


def device_of(line):
    """The device that a line's PORT, or FAULTY_PORT, stands for: it runs the first model named."""
    model = next((word for word in line.split() if word.endswith(".echolet")), "plastic")
    return model.removesuffix(".echolet") + (" faulty" if "FAULTY_PORT" in line else "")


@contextlib.contextmanager
def daplink(drive):
    """A folder that acts as the drive of a micro:bit v1, and remounts when it is given a file."""
    drive.mkdir()
    (drive / "DETAILS.TXT").write_text("Unique ID: 99010000abcd\n")
    done = threading.Event()

    def remount():
        while not done.wait(0.05):
            if any(drive.glob("*.hex")):
                with (drive / "DETAILS.TXT").open("a") as details:
                    details.write("Remount count: 1\n")

    thread = threading.Thread(target=remount)
    thread.start()
    try:
        yield drive
    finally:
        done.set()
        thread.join()


def few_recordings(*_, **__):
    """Stands for the demo's file of real recordings, which takes too long to train on."""
    takes = [frozen_data.recording("classify", number, 100)[0] for number in range(9)]
    watch = {"X": takes, "y": [0, 1, 2] * 3, "subject": [1, 1, 1, 2, 2, 2, 3, 3, 3], "side": [0] * 9}
    return mock.Mock(item=lambda: watch | {"X_labels": ["x", "y", "z"], "y_labels": frozen_data.LABELS})


def report(line, folder, scratch, program):
    """Run a line with --json in `folder`. Returns its report, and its conversation with the device `program`.

    OUT stands for the empty folder `scratch`, and DRIVE for a board's drive.
    """
    words, conversation = [word.replace("OUT", str(scratch)) for word in line.split()], []
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.chdir(folder))
        if "PORT" in line:
            exchange = stack.enter_context(firmware.running(program, folder, device_of(line)))
            port, conversation = stack.enter_context(firmware.on_port(exchange))
            words = [port if word in ("PORT", "FAULTY_PORT") else word for word in words]
        if "DRIVE" in words:
            words[words.index("DRIVE")] = stack.enter_context(daplink(scratch / "MICROBIT"))
        if words[0] == "demo":
            stack.enter_context(mock.patch("numpy.load", few_recordings))
        status, output, errors = echolet(*words, "--json")
    assert status == (1 if "FAULTY_PORT" in line else 0), output + errors
    return json.loads(output), conversation


def key_paths(value, path=""):
    """Every path into a report, as in `stages[].kind`, and each value's path with its type: `rate:number`."""
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            name = key.replace(" ", "+")  # reports.txt has spaces between paths
            yield from key_paths(item, f"{path}.{name}" if path else name)
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")
    elif value is not None:
        yield f"{path}:{ {bool: 'boolean', str: 'string'}.get(type(value), 'number') }"


def identity(model):
    """The fingerprint, with a checksum of the readout, which an adaptive model's fingerprint leaves out."""
    readout = model.bundle.program.readout
    return f"{model.fingerprint} {zlib.crc32(str([readout.weights.tolist(), readout.biases.tolist()]).encode()):08x}"
