"""Errors and warnings meant for users. Each error carries the command line's exit status."""

import importlib
import warnings
from types import ModuleType


class Error(Exception):
    """Base of every error that Echolet raises on purpose."""

    exit_status = 2


class InputError(Error):
    """A recording, dataset, configuration or argument cannot be used."""


class ModelError(Error):
    """A model file or integer program is damaged, too new, or could overflow."""


class CheckError(Error):
    """A check failed: a mismatch, or a model over its budget."""

    exit_status = 1


class ToolError(Error):
    """A compiler, emulator, probe or optional library failed or is missing."""

    exit_status = 3


class LinkError(Error):
    """The serial link failed. This says nothing about the model's arithmetic."""

    exit_status = 3


class DataWarning(UserWarning):
    """The data was usable, but something about it was repaired or looks wrong."""


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ToolError(
            f"{purpose} needs the '{module}' package ({error}). "
            f'Run: pip install {module.replace("_", "-")}. In a clone of Echolet, pip install ".[{extra}]" has it too'
        ) from None
