"""`favor bench keywords`: BM25, hybrid queries and multi-vectors, on BEIR's files or on Debian's text."""

__all__: list[str] = []
