"""A model's files on Hugging Face, through its cache."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

from favor._extras import require
from favor._models import ModelUnavailable, first_line


class Repository:
    """As a context manager, it turns the errors of the hub, of its HTTP client and of the system into one of ours."""

    def __init__(self, model: str) -> None:
        os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
        self._hub = require("huggingface_hub", "embed")
        self._model = model
        self._folder: Path | None = None
        self._absent: list[str] = []

    def cached(self, name: str) -> Path | None:
        """The model's folder, if the file is there already."""
        found = self._hub.try_to_load_from_cache(self._model, name)
        return _folder_of(found, name) if isinstance(found, str) else None

    def download(self, name: str) -> bool:
        """Whether the model has such a file. Only what the cache cannot answer is asked of the network."""
        found = self._hub.try_to_load_from_cache(self._model, name)
        if found is None:
            try:
                found = self._hub.hf_hub_download(self._model, name)
            except require("huggingface_hub.errors", "embed").EntryNotFoundError as error:
                # A mirror's plain 404, without the hub's own header, comes wrapped as a failure to connect.
                response = getattr(error, "response", None) or getattr(error.__cause__, "response", None)
                if response is None or response.status_code != HTTPStatus.NOT_FOUND:
                    raise
                self._absent.append(name)
        if isinstance(found, str):
            self._folder = _folder_of(found, name)
        return isinstance(found, str)

    def folder_of(self, names: Sequence[str]) -> Path:
        """The model's folder, with those of the files that it has."""
        for name in names:
            self.download(name)
        if self._folder is None:
            raise FileNotFoundError("there is no model of that name")
        return self._folder

    def __enter__(self) -> Repository:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Exception):
            cause = first_line(error)
            raise ModelUnavailable(f"{self._model} is not a folder, and cannot be downloaded: {cause}") from error
        # The hub's client keeps such notes only of its own 404s. Without them, a mirror would be asked at each start.
        for name in self._absent if self._folder else ():
            assert self._folder is not None
            note = self._folder.parents[1] / ".no_exist" / self._folder.name / name
            with suppress(OSError):
                note.parent.mkdir(parents=True, exist_ok=True)
                note.touch()


def _folder_of(file: str, name: str) -> Path:
    return Path(file).parents[name.count("/")]
