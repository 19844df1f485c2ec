"""A backup of version 1, which holds a simulated band's settings. Never remake this file."""

import json
from pathlib import Path

from pulselock.device.ble import keys
from pulselock.enrolment import kept, laptop

HERE = Path(__file__).parent


def test_it_is_restored_whole(cli, found, private_home):
    code, out, _ = cli("restore", HERE / "format-1.backup", "--json")
    assert code == 0
    assert json.loads(out)["band"]["settings"] == {"require_confirm": True, "clasp_pin": 5}
    for path, original in (
        (*laptop.stored_paths(), "format-2.template"),
        (keys.default_path(False), "format-1.key"),
        (private_home / "desk.json", "guard-0.2.0/desk.json"),
    ):
        assert path.read_bytes() == (HERE / original).read_bytes()
    assert [copy.name for copy in kept.kept_copies()] == laptop.stored_names()
