"""The files that releases stored, as test cases."""

from pathlib import Path

import pytest

HERE = Path(__file__).parent


def each(pattern, beside=()):
    """A file is left out if an earlier release has the same bytes, in it and in the files named in `beside`."""
    first = {}
    for path in sorted(HERE.glob(f"v*/{pattern}")):
        first.setdefault(tuple(file.read_bytes() for file in (path, *map(path.with_name, beside))), path)
    return pytest.mark.parametrize("path", first.values(), ids=lambda path: path.relative_to(HERE).as_posix())
