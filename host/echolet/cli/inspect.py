"""The inspect command."""

from pathlib import Path

from .options import Json, Rate
from .output import say


def inspect(path: Path, rate: Rate = None, as_json: Json = False) -> None:
    """Show what Echolet understands of a recording, a dataset or a model."""
    from echolet.data.reading import read

    say(repr(read(path, rate)))
