"""Runs at every boot."""

from pulselock_band import boot

boot.run()
