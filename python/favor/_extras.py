"""Imports of what the plain install leaves out."""

import importlib
from types import ModuleType

from favor._errors import Error


class MissingExtra(Error, ImportError):
    """A feature needs a package that is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Imports `module`, which favor's extra `extra` provides, or raises with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        # The package is on no index, so a command that named it would find nothing, or someone else's.
        raise MissingExtra(
            f"this needs {error.name or module}, which is not installed; "
            f"in your clone of favor, run: pip install '.[{extra}]'",
            name=error.name,
        ) from error
