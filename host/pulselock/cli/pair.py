"""Give the band a new random key over USB, and keep it for Bluetooth.

The key before it stops working, on this laptop and on any other.
"""

import argparse
import json
import secrets
import sys
from pathlib import Path

from pulselock.cli import bluetooth_options
from pulselock.device import Band, port
from pulselock.errors import YES, PulselockError
from pulselock_models.messages import KEY_SIZE

EXAMPLE = """pulselock pair
pulselock pair --key second-band.key"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    bluetooth_options.add_key_argument(parser)
    parser.add_argument("--force", action="store_true", help="replace the key of another band")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    port.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.ble import keys
    from pulselock.home import write_private

    with Band.connect(args) as band:
        info = band.info()
        path: Path = args.key or keys.default_path(info.machine.startswith("Simulated band"))
        if path.exists() and keys.read(path).band_id != info.unique_id and not args.force:
            raise PulselockError(
                f"{path} is the key of another band; keep both with --key FILE, or pass --force"
            )
        pairing = keys.Pairing(secrets.token_bytes(KEY_SIZE), info.unique_id)
        # Written before the band is told and put in place after, so a failure of either step
        # leaves the old key on the laptop.
        target = path.resolve()
        draft = target.with_name(target.name + ".new")
        write_private(draft, pairing.to_bytes())
        try:
            band.set_key(pairing.key)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    if args.json:
        print(json.dumps({"band": info.unique_id, "key_file": str(path), "revoked": info.paired}))
    else:
        print(f"paired with band {info.unique_id}: {path}")
        if info.paired:
            print("its earlier key no longer works; replace any copies", file=sys.stderr)
    return YES
