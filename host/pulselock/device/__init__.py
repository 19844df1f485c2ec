"""Talking to a band over USB serial."""

from pulselock.device.band import Band
from pulselock.device.link import BandRestartedError

__all__ = ["Band", "BandRestartedError"]
