"""Reading recordings as people save them, and saving the band's own."""

from pulselock.recordings.reader import read_recording
from pulselock.recordings.recording import Recording
from pulselock.recordings.writer import save_counts

__all__ = ["Recording", "read_recording", "save_counts"]
