"""The harness behind `favor bench`. Nothing in this package is public."""

__all__: list[str] = []
