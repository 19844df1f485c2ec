"""The manual's pictures and table of pins say what the boards' entries and the firmware say."""

import re
import runpy
from xml.etree import ElementTree

from pulselock.device import boards
from support.paths import ROOT


def words(svg):
    return " ".join(ElementTree.fromstring(svg).itertext()).split()


def test_the_pictures_are_drawn_from_today_s_entries():
    tool = runpy.run_path(str(ROOT / "tools/draw_wiring.py"))
    for name in tool["DRAWN"]:
        board = boards.find(name)
        drawn = words((tool["FOLDER"] / f"{name}.svg").read_bytes())
        assert drawn == words(tool["picture"](board)), "run tools/draw_wiring.py"
        assert boards.describe_pin(board, board.pins["scl_pin"]) in " ".join(drawn)


def test_the_table_has_each_board_s_pins():
    page = (ROOT / "docs/boards.md").read_text(encoding="utf-8")
    uses = ("sda_pin", "scl_pin", "battery_pin", "usb_pin", "clasp_pin", "status_led_pin")
    for board in map(boards.find, boards.names()):
        row = re.search(rf"(?m)^\| `{board.name}` \|(.*)", page)[1]
        cells = [cell.strip() for cell in row.split("|")]
        assert cells[:6] == [str(board.pins.get(use, "")) for use in uses]


def test_the_beat_is_drawn_from_today_s_firmware_and_labelled_synthetic():
    tool = runpy.run_path(str(ROOT / "tools/draw_beat.py"))
    drawn = words(tool["PICTURE"].read_bytes())
    assert drawn == words(tool["picture"]()), "run tools/draw_beat.py"
    assert "synthetic" in drawn
