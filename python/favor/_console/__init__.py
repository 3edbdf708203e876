"""What the commands and the benchmarks share: arguments and filters as typed, opening a path, and output."""
