"""Recordings as text: tables, spreadsheets' exports and serial captures."""

from pulselock.recordings.text.reading import read

__all__ = ["read"]
