"""A collection's metadata as a mapping."""

from collections.abc import ItemsView, Iterator, MutableMapping, ValuesView
from typing import Protocol

from favor._errors import InvalidInput


class _Notes(Protocol):
    def metadata(self) -> dict[str, str]: ...
    def metadata_value(self, key: str, /) -> str | None: ...
    def set_metadata(self, key: str, value: str | None, /) -> None: ...


class Metadata(MutableMapping[str, str]):
    """A live view of a collection's notes. Each change is a durable write."""

    def __init__(self, native: _Notes) -> None:
        self._native = native

    def __getitem__(self, key: str) -> str:
        if not isinstance(key, str) or (value := self._native.metadata_value(key)) is None:
            raise KeyError(key)
        return value

    def __setitem__(self, key: str, value: str) -> None:
        if value is None:
            raise InvalidInput("a metadata value must be a string, not None; use `del` to remove a key")
        self._native.set_metadata(key, value)

    def __delitem__(self, key: str) -> None:
        if key not in self:
            raise KeyError(key)
        self._native.set_metadata(key, None)

    def __iter__(self) -> Iterator[str]:
        return iter(self._native.metadata())

    def __len__(self) -> int:
        return len(self._native.metadata())

    # These two read one state, where the inherited ones would read a newer one for each key.
    def items(self) -> ItemsView[str, str]:
        return self._native.metadata().items()

    def values(self) -> ValuesView[str]:
        return self._native.metadata().values()

    def __repr__(self) -> str:
        return repr(self._native.metadata())
