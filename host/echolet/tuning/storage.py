"""Where a study is kept, and what each of its trials stores."""

import base64
import contextlib
import functools
import hashlib
import importlib.util
import json
import re
import time
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from echolet_codegen.errors import InputError, ToolError, require
from echolet_codegen.files import PathLike
from echolet_codegen.program.bundle import MAX_FILE_BYTES, Bundle

from ..config.schema import Config
from ..data.dataset import Entry
from ..training.search.budget import Budget

if TYPE_CHECKING:
    from optuna import Study
    from optuna.trial import FrozenTrial
    from sqlalchemy import URL

# Part of every study's name. Raise it when trials' attributes change.
STUDY_VERSION = 1
_PREFIX = "echolet-"
_SQLITE = b"SQLite format 3\0"
# A database's name and a colon, or what looks like a password. Such text is never taken for a path.
_URL = re.compile(r"://|^(postgres|mysql|mariadb)[\w+]*:|^[\w+]{2,}:.*:.*@", re.IGNORECASE)


def optuna_module() -> Any:
    optuna = require("optuna", "tune", "Tuning")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.filterwarnings("ignore", category=optuna.exceptions.ExperimentalWarning)
    return optuna


def is_url(location: PathLike | None) -> bool:
    return bool(_URL.search(str(location)))


def is_study(location: PathLike) -> bool:
    if is_url(location):
        return True
    with contextlib.suppress(OSError), Path(location).open("rb") as file:
        return file.read(len(_SQLITE)) == _SQLITE
    return False


def study_name(entries: Sequence[Entry], config: Config, budget: Budget) -> str:
    """Workers share trials only if they have the same samples, labels, settings and budget, wherever the files are."""
    digest = hashlib.sha256(
        json.dumps([config.model_dump(exclude_unset=True), vars(budget)], sort_keys=True).encode()
    )
    for entry in entries:
        recording, events = entry.load(None, config.data.rate), entry.read_events()
        marks = events and [events.start.tolist(), events.end.tolist(), events.labels]
        digest.update(json.dumps([entry.subject, entry.label, recording.rate, marks or None]).encode())
        digest.update(recording.signals.astype("<f4").tobytes())
    return f"{_PREFIX}{STUDY_VERSION}-{digest.hexdigest()[:16]}"


@contextlib.contextmanager
def storage_errors(location: PathLike | None) -> Iterator[None]:
    """A database's failure in one line, without the password that a URL may hold."""
    import sqlalchemy.exc
    from optuna.exceptions import StorageInternalError

    try:
        yield
    except (sqlalchemy.exc.SQLAlchemyError, StorageInternalError, ImportError) as error:
        shown, cause = str(location), str(error.__cause__ or error)
        if is_url(shown):
            url = _parsed(shown)
            shown = str(url.create(url.drivername, host=url.host, port=url.port, database=url.database))
            for secret in filter(None, (url.password, *url.normalized_query.get("password", ()))):
                cause = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", cause)
        advice = (
            '. For PostgreSQL, run: pip install "psycopg[binary]"'
            if "psycopg" in getattr(error, "msg", "")
            else ""
        )
        cause = cause.partition("\n")[0]
        raise ToolError(f"{shown}: cannot use this study storage: {cause}{advice}") from None


def _parsed(text: str) -> "URL":
    """No message repeats a URL that cannot be parsed, since any part of it may be the password."""
    import sqlalchemy

    with contextlib.suppress(sqlalchemy.exc.ArgumentError, ValueError):
        url = sqlalchemy.make_url(text)
        # An @ in a password makes the rest of it look like the host's name.
        signs = text.count("@") - text.partition("://")[2].partition(":")[0].count("@")
        if url.password is None or (signs == 1 and "password=" not in url.password):
            return url
    raise InputError(
        "the study's storage URL cannot be read. Write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
        "with %40 for any @ in the password"
    )


def _url(location: PathLike) -> str:
    if is_url(location):
        url = _parsed(str(location))
        if url.drivername in ("postgres", "postgresql"):
            # SQLAlchemy's default driver depends on its version, so name the one that is installed.
            older = importlib.util.find_spec("psycopg2") and not importlib.util.find_spec("psycopg")
            return f"postgresql+{'psycopg2' if older else 'psycopg'}:{str(location).partition(':')[2]}"
        return str(location)
    path = Path(location)
    if path.exists() and not (path.is_file() and (is_study(path) or path.stat().st_size == 0)):
        raise InputError(f"{path}: this is not a study file; choose another with --storage")
    if "?" in str(path.absolute()):
        raise InputError(f"{path}: a study's path cannot hold a '?'; choose another with --storage")
    path.parent.mkdir(parents=True, exist_ok=True)
    return f"sqlite:///{path.absolute()}"


def open_study(location: PathLike | None, name: str) -> "Study":
    import sqlalchemy.exc

    url = None if location is None else _url(location)
    create: Callable[[], Study] = functools.partial(
        optuna_module().create_study, storage=url, study_name=name, load_if_exists=True
    )
    # Workers that start together race to create the tables.
    races = sqlalchemy.exc.DatabaseError, AssertionError, RuntimeError
    for _ in range(3):
        with contextlib.suppress(*races):
            return create()
        time.sleep(0.5)
    return create()


def latest_trials(location: PathLike) -> list["FrozenTrial"]:
    """The finished trials of the study that was last worked on."""
    optuna = optuna_module()
    with storage_errors(location):
        url = _url(location)
        names = [name for name in optuna.get_all_study_names(url) if name.startswith(_PREFIX)]
        known = [name for name in names if name.startswith(f"{_PREFIX}{STUDY_VERSION}-")]
        studies = [finished(optuna.load_study(study_name=name, storage=url)) for name in known]
    if not any(studies):
        cause = "it was written by a newer Echolet" if len(names) > len(known) else "it has no finished trial"
        raise InputError(f"this study cannot be read: {cause}")
    return max(filter(None, studies), key=lambda trials: str(trials[-1].datetime_complete))


def finished(study: "Study") -> list["FrozenTrial"]:
    return [trial for trial in study.get_trials(deepcopy=False) if trial.state.name == "COMPLETE"]


def packed(bundle: Bundle) -> str:
    return base64.b64encode(zlib.compress(bundle.to_bytes())).decode()


def unpacked(text: str) -> Bundle:
    try:
        return Bundle.from_bytes(zlib.decompressobj().decompress(base64.b64decode(text), MAX_FILE_BYTES))
    except (ValueError, zlib.error):
        raise InputError("a trial's model in this study is damaged") from None
