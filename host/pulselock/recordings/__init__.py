"""Reading recordings."""

from pulselock.recordings.recording import Recording

__all__ = ["Recording"]
