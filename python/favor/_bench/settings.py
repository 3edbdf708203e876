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
