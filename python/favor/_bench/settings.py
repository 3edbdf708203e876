"""What the benchmarks and their command's arguments must agree on."""

# What --quick keeps of the data.
QUICK_ROWS = 20_000
# The exit status of a run that reached its time limit: neither done nor failed.
UNFINISHED = 3
# The ways in which favor races.
MODES = ("auto", "fresh", "single", "graph", "cells", "exact")
# What --redo can forget. Each includes those before it.
REDO = ("timings", "searches", "index")
# The engines that the paper's evaluation has beside its baselines.
PAPER_PEERS = ("hnswlib", "milvus")
# The kinds of filter in the traffic's headline. `words` needs rows that have tags of their own.
MAIN_KINDS = ("tenant", "team", "window", "tags", "access", "shop", "unseen", "words")
# Variants, negations and combinations of those.
MIXED_KINDS = (
    "unseen-near",
    "repeated",
    "not-tenant",
    "not-window",
    "not-tags",
    "not-access",
    "tenant-and-window",
    "access-and-window",
    "access-and-unseen",
    "shop-and-not-tags",
    "team-or-access",
)
# How the traffic's columns are stored and its filters written.
TRAFFIC_FORMS = ("plain", "strings", "paths", "dicts")
# The engines that the traffic is sent to.
TRAFFIC_PEERS = ("faiss", "qdrant")
# The parts of the keyword benchmark.
KEYWORD_SECTIONS = ("quality", "speed", "filters", "indexing", "hybrid", "multi")
# What may come between the traffic's searches.
WRITES = ("update", "upsert", "delete")
