"""What readers built on other people's libraries share."""

import contextlib
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from echolet_codegen.errors import Error, InputError

from .. import limits
from ..names import match_channels


@contextlib.contextmanager
def library_errors(name: str, kind: str) -> Iterator[None]:
    """On a damaged file, a library raises whatever its parser happened to trip over."""
    try:
        yield
    except Error:
        raise
    except FileNotFoundError as error:
        raise InputError(
            f"{name}: needs {Path(error.filename or '?').name}, which is not beside it"
        ) from None
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"{name}: damaged, or not a {kind} file: {cause}") from None


def archive_members(path: Path, name: str) -> list[str]:
    """The names in a zip file, once its unpacked size is known to be within the limit."""
    with library_errors(name, "zip-based"), zipfile.ZipFile(path) as archive:
        limits.check_size(name, sum(item.file_size for item in archive.infolist()), limits.MAX_UNPACKED_BYTES)
        return archive.namelist()


def choose(
    file: str, names: list[str], aside: dict[int, str], channels: Sequence[str] | None
) -> tuple[list[int], list[tuple[str, str]]]:
    """The channels asked for, or all but those set `aside`; and those left out, with the reason."""
    if channels is None:
        chosen = [i for i in range(len(names)) if i not in aside]
    else:
        chosen = match_channels(file, names, channels)
    if not chosen:
        raise InputError(f"{file}: holds no signals")
    limits.check_shape(file, 0, len(chosen))
    return chosen, [(names[i], reason) for i, reason in aside.items() if i not in chosen]
