"""A sharded collection's metadata, which is in the layout and in no shard."""

from favor.distributed._session import Session
from favor.distributed._writing import writing


class Notes:
    """What `Metadata` reads and writes."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def metadata(self) -> dict[str, str]:
        return self._session.layout().metadata

    def metadata_value(self, key: str, /) -> str | None:
        return self.metadata().get(key)

    def set_metadata(self, key: str, value: str | None, /) -> None:
        with writing(self._session) as write, write.drafting() as drafter:
            drafter.set_metadata(key, value)
            write.add(drafter.draft)
