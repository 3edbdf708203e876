"""`favor bench traffic`: one query a call, each with a filter of its own."""

__all__: list[str] = []
