"""Runs at every boot."""

import gc

# Collect often, or what is kept lands between pieces of garbage and splinters the heap. The
# sampling loop allocates nothing, so it never pays for this.
gc.threshold(2048)

from pulselock_band import boot  # noqa: E402

boot.run()
