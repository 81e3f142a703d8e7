"""The parts of streams_geo_hll.py: its traffic, its comparison, and its moves between servers."""
