"""Writing files so that a reader sees the old content or the new, never a part."""

import contextlib
import os
import secrets
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only if the block ends well."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"{path}: this is a folder; give a file name")
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        if target.exists() and not target.is_file():  # a pipe or device must not be replaced
            with target.open("wb") as file:
                yield file
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        blocked = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "part of its path is a file, not a folder" if blocked else error.strerror
        raise InputError(f"{path}: cannot write: {cause}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_file(path: PathLike, content: str | bytes) -> None:
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_files(folder: PathLike, files: Mapping[str, str | bytes]) -> list[Path]:
    """Write every file under `folder`; none replaces an old one until all are written."""
    with contextlib.ExitStack() as stack:
        for name, content in files.items():
            file = stack.enter_context(replacing(Path(folder, name)))
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
    return [Path(folder, name) for name in files]
