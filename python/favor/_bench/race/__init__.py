"""`favor bench race`: favor beside other engines, on one thread, at equal recall."""

__all__: list[str] = []
