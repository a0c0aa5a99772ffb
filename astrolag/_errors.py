"""The package's warnings, and the error for a missing extra."""

import importlib
import sys
import warnings
from types import ModuleType


class AstrolagWarning(UserWarning):
    """Something about the data or the fit that the user should know."""


def warn(message: str) -> None:
    """Warn at the user's line, however deep in the package the call is."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("astrolag."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, AstrolagWarning, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which comes with astrolag's "
            f"'{extra}' extra. In a clone of astrolag, run: pip install \".[{extra}]\""
        ) from error
