"""Tests whether recordings show the same pulse, and measures how far apart they are."""

from pulselock.comparison.results import Comparison, compare

__all__ = ["Comparison", "compare"]
