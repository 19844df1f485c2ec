"""Save the band's raw signal at 100 Hz, as a file that --from reads, or as a session of a study.

Given a folder, such as study/p01/ with its last slash, it makes the folder, names the file by the
time, and exits with 3 if the session is not good enough to train on. Each file holds its date, the
board, the LED, its current and the firmware's version.

What was recorded before Ctrl-C or a pulled cable is saved too.
"""

import argparse
import contextlib
import dataclasses
import itertools
import json
import os
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from pulselock.cli.options import durations, port_arguments
from pulselock.device import Band
from pulselock.errors import TOO_LITTLE_SIGNAL, YES, DeviceError, PulselockError

if TYPE_CHECKING:
    from pulselock.recordings.provenance import Provenance
    from pulselock.signal_path.conditioning import Counts

EXAMPLE = "pulselock record wrist.npz --seconds 120\npulselock record study/p01/"
_FILE_SECONDS = 60.0
_SESSION_SECONDS = 180.0
_PIECES_SHOWN = 250


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="an .npz or .csv file to write, or a person's folder"
    )
    parser.add_argument(
        "--seconds", type=durations.seconds, help="how long (default: 60, or 180 into a folder)"
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    path = Path(args.file)
    in_study = args.file.endswith(("/", os.sep)) or path.is_dir()
    path = _new_session(path) if in_study else _checked(path, args.force)
    usual = _SESSION_SECONDS if in_study else _FILE_SECONDS
    pieces: list[Counts] = []
    try:
        with Band.connect(args) as band:
            provenance = _provenance(band)
            try:
                _gather(band, usual if args.seconds is None else args.seconds, pieces)
                # By now the band has adjusted the LED to the skin.
                with contextlib.suppress(DeviceError):
                    provenance = dataclasses.replace(provenance, led_ma=_provenance(band).led_ma)
            except KeyboardInterrupt:
                if not pieces:
                    raise
    finally:
        good = bool(pieces) and _save(pieces, path, provenance, in_study, args.json)
    return YES if good or not in_study else TOO_LITTLE_SIGNAL


def _checked(path: Path, force: bool) -> Path:
    from pulselock.common.home import need_writable
    from pulselock.recordings.writer import check_suffix

    if not path.suffix:
        raise PulselockError(
            f"cannot tell a format from the name {path}; end it in .npz or .csv, or in a slash "
            "for a folder"
        )
    check_suffix(path)
    need_writable(path)
    if path.exists() and not force:
        raise PulselockError(f"{path} exists; choose another name, or pass --force")
    return path


def _new_session(folder: Path) -> Path:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise PulselockError(
            f"cannot make the folder {folder}: {error.strerror}; choose one that you can write to"
        ) from error
    stem = f"{datetime.now():%Y-%m-%d_%H-%M-%S}"
    paths = (folder / f"{stem}{f'_{n}' if n > 1 else ''}.npz" for n in itertools.count(1))
    return _checked(next(path for path in paths if not path.exists()), force=False)


def _provenance(band: Band) -> "Provenance":
    from pulselock.recordings.provenance import Provenance

    info, now = band.info(), datetime.now().astimezone().isoformat(timespec="seconds")
    current = f"{info.sensor.led_ma:g}"
    return Provenance(now, info.board or info.chip, band.led(), current, info.firmware)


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


def _save(
    pieces: "list[Counts]", path: Path, provenance: "Provenance", in_study: bool, as_json: bool
) -> bool:
    """Gives whether the recording is good enough."""
    import numpy as np

    from pulselock.lab.evaluation.session_check import shortcoming
    from pulselock.recordings import save_counts
    from pulselock.signal_path.conditioning import LOST
    from pulselock_models.scales import CONTACT_LEVEL, SAMPLE_RATE

    counts = np.concatenate(pieces)
    save_counts(path, counts, provenance)
    seconds, lost = len(counts) / SAMPLE_RATE, int(np.sum(counts == LOST))
    problem = shortcoming(counts, in_study)
    if as_json:
        result = {"file": str(path), "seconds": seconds, "lost": lost}
        verdict = {"good_enough": not problem, "problem": problem}
        print(json.dumps(result | verdict | provenance.facts()))
    else:
        print(f"saved {seconds:.1f} s to {path}; {lost} samples are missing", flush=True)
    if np.median(counts) < CONTACT_LEVEL:
        print("for most of that time the sensor was not on skin", file=sys.stderr)
    purpose = "for a study" if in_study else "to enrol from"
    said = f"not good enough {purpose}: {problem}" if problem else f"good enough {purpose}"
    print(f"it is {said}", file=sys.stderr)
    return not problem
