"""What is on the board is this release, and it leaves the REPL safely."""

import hashlib

import pytest

from pulselock.device.flashing import build_firmware
from pulselock_models import VERSION


@pytest.mark.quick
def test_the_files_are_this_releases_build(device):
    files = build_firmware(device.identity.require_supported())
    with device.repl() as repl:
        repl.run("from hashlib import sha256")
        found = {
            path: repl.evaluate(f"sha256(open({path!r}, 'rb').read()).digest()") for path in files
        }
    differing = [path for path in files if found[path] != hashlib.sha256(files[path]).digest()]
    assert not differing, (
        "run `pulselock flash`; if the band was flashed with --source DIR, give hil the same"
    )


def test_the_watchdog_spares_a_visit_to_the_repl(device):
    with device.repl() as repl:
        repl.run("import time\nmarker = 1")
        for _ in range(7):
            repl.run("time.sleep(1)")
        assert repl.evaluate("marker") == 1
    with device.connect() as band:
        info = band.info()
    assert info.firmware == VERSION
    assert info.reset_cause != "wdt"
