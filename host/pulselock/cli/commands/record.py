"""Save the band's raw signal at 100 Hz, as a file that --from reads.

What was recorded before Ctrl-C or a pulled cable is saved too.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pulselock.cli.options import durations, port_arguments
from pulselock.device import Band
from pulselock.errors import YES, PulselockError

if TYPE_CHECKING:
    from pulselock.signal_path.conditioning import Counts

EXAMPLE = "pulselock record wrist.npz --seconds 120"
_PIECES_SHOWN = 250


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="an .npz or .csv file to write")
    parser.add_argument(
        "--seconds", type=durations.seconds, default=60.0, help="how long (default: 60)"
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.common.home import need_writable
    from pulselock.recordings.writer import check_suffix

    check_suffix(args.file)
    need_writable(args.file)
    if args.file.exists() and not args.force:
        raise PulselockError(f"{args.file} exists; choose another name, or pass --force")
    pieces: list[Counts] = []
    led = "infrared"
    try:
        with Band.connect(args) as band:
            led = band.led()
            _gather(band, args.seconds, pieces)
    except KeyboardInterrupt:
        if not pieces:
            raise
    finally:
        if pieces:
            _save(pieces, led, args)
    return YES


def _gather(band: Band, seconds: float, pieces: "list[Counts]") -> None:
    import numpy as np

    from pulselock.cli.screens.capture_line import ProgressLine
    from pulselock.device.usb.capture import sample_runs
    from pulselock_models.scales import SAMPLE_RATE

    have = 0
    with ProgressLine("s", int(seconds)) as progress:
        for run in sample_runs(band, seconds):
            pieces.append(run)
            have += len(run)
            progress.show(have // SAMPLE_RATE, np.concatenate(pieces[-_PIECES_SHOWN:]))


def _save(pieces: "list[Counts]", led: str, args: argparse.Namespace) -> None:
    import numpy as np

    from pulselock.recordings import save_counts
    from pulselock.signal_path.conditioning import LOST
    from pulselock_models.scales import CONTACT_LEVEL, SAMPLE_RATE

    counts = np.concatenate(pieces)
    save_counts(args.file, counts, led)
    seconds, lost = len(counts) / SAMPLE_RATE, int(np.sum(counts == LOST))
    if args.json:
        print(json.dumps({"file": str(args.file), "seconds": seconds, "lost": lost}))
    else:
        print(f"saved {seconds:.1f} s to {args.file}; {lost} samples are missing")
    if np.median(counts) < CONTACT_LEVEL:
        print("for most of that time the sensor was not on skin", file=sys.stderr)
