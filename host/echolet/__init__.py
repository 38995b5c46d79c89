"""Echo state networks for wearables: recordings in, verified fixed-point C out."""

import importlib
from typing import TYPE_CHECKING, Any

from echolet_codegen.errors import (
    CheckError,
    DataWarning,
    Error,
    InputError,
    LinkError,
    ModelError,
    ToolError,
)

if TYPE_CHECKING:
    from .analysis import analyse
    from .api import evaluate, train, tune
    from .converting import from_reservoirpy
    from .data.reading import read
    from .data.recording import Recording
    from .model import Model, load
    from .prediction import Prediction
    from .streaming import Stream

__version__ = "0.1.0"
__all__ = [
    "CheckError",
    "DataWarning",
    "Error",
    "InputError",
    "LinkError",
    "Model",
    "ModelError",
    "Prediction",
    "Recording",
    "Stream",
    "ToolError",
    "analyse",
    "evaluate",
    "from_reservoirpy",
    "load",
    "read",
    "train",
    "tune",
]

# Importing NumPy only when a name is used keeps the command line quick to start.
_MODULES = {
    "Model": "model",
    "Prediction": "prediction",
    "Recording": "data.recording",
    "Stream": "streaming",
    "analyse": "analysis",
    "evaluate": "api",
    "from_reservoirpy": "converting",
    "load": "model",
    "read": "data.reading",
    "train": "api",
    "tune": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'echolet' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
