"""The ways to run a sentence model: `network` with ONNX Runtime, `library` with sentence-transformers."""

from __future__ import annotations

from typing import Protocol

from favor._errors import InvalidInput
from favor._types import Floats


class ModelUnavailable(InvalidInput):
    """The model could not be downloaded, found or loaded, or we cannot run it rightly."""


class Encoder(Protocol):
    metric: str
    max_tokens: int

    def encode(self, texts: list[str], *, queries: bool) -> Floats:
        """A row for each text, whatever the other texts are."""

    def count_tokens(self, text: str) -> int:
        """Of a stored text, with its prompt and marks. It fits the model if this is `max_tokens` or less."""


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
