"""Building a release's C programs, and putting its `device.c` on a port."""

import contextlib
import socket
import subprocess
import threading

import echolet

SERVED = ["plastic", "peaks", "classify", "regress", "watchful", "band"]
NOT_SERVED = ["events", "activity", "anomaly"]
STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]


def export(release, folder):
    for name in [*NOT_SERVED, *SERVED]:
        if (release / f"{name}.echolet").exists():
            echolet.load(release / f"{name}.echolet").export(folder, name=name, updatable=name == "watchful")
    return folder


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(compiler, source, exported):
    """Compile as docs/firmware.md says: each NAME.c and, for a device, link/NAME_link.c."""
    device = source.stem == "device"
    names = [
        name for name in (SERVED if device else NOT_SERVED + SERVED) if (exported / f"{name}.c").exists()
    ]
    files = [f"{name}.c" for name in names] + [f"link/{name}_link.c" for name in names if device]
    program = exported / f"{source.stem}.exe"  # Windows needs the suffix, and other systems ignore it
    run(compiler, *STRICT, "-I.", "-Ilink", source, *files, "-o", program, cwd=exported)
    return program


@contextlib.contextmanager
def running(program, release, device):
    """Yields a function from the bytes that the device receives to those that it sends.

    `device` is a model's name, and may be followed by " faulty" or " locked".
    """
    command = [program, release / "input.csv", *device.split()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def exchange(received):
            process.stdin.write(received.hex().encode() + b"\n")
            process.stdin.flush()
            return bytes.fromhex(process.stdout.readline().decode())

        yield exchange


@contextlib.contextmanager
def on_port(exchange):
    """Serve one client on a loopback port. Yields its URL, and a list that gathers (received, sent)."""
    conversation, done = [], threading.Event()

    def serve(server):
        client = None
        while client is None:
            if done.is_set():
                return
            with contextlib.suppress(TimeoutError):
                client = server.accept()[0]
        with client, contextlib.suppress(ConnectionError):
            client.settimeout(0.005)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not done.is_set():
                received = b""
                with contextlib.suppress(TimeoutError):
                    if not (received := client.recv(4096)):
                        return
                sent = exchange(received)
                if received or sent:
                    conversation.append((received, sent))
                client.sendall(sent)

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(0.05)
        thread = threading.Thread(target=serve, args=[server])
        thread.start()
        try:
            yield f"socket://127.0.0.1:{server.getsockname()[1]}", conversation
        finally:
            done.set()
            thread.join()
