"""The benchmark behind bench.sh."""
