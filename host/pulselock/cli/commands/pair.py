"""Give the band a new random key over USB, and keep it for Bluetooth.

The key before it stops working, on this laptop and on any other.
"""

import argparse
import json
import sys

from pulselock.cli.options import bluetooth_options, port_arguments
from pulselock.device import Band
from pulselock.errors import YES

EXAMPLE = """pulselock pair
pulselock pair --key second-band.key"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    bluetooth_options.add_key_argument(parser)
    parser.add_argument(
        "--force", action="store_true", help="replace the key of another band, which is kept"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with Band.connect(args) as band:
        info = band.info()
        path = band.pair(args.key, force=args.force)
    if args.json:
        print(json.dumps({"band": info.unique_id, "key_file": str(path), "revoked": info.paired}))
    else:
        print(f"paired with band {info.unique_id}: {path}")
        if info.paired:
            print("its earlier key no longer works; replace any copies", file=sys.stderr)
    return YES
