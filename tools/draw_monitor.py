"""Makes docs/monitor-live.png: `monitor --live` at 80 by 24, on a synthetic wearer.

Run: python tools/draw_monitor.py   (needs the sim extra, pyte, Pillow and DejaVu fonts)
"""

import os
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pyte
from PIL import Image, ImageDraw, ImageFont

import pulselock
from pulselock.cli.screens.text_plot import BRAILLE
from pulselock.signal_path.conditioning import to_counts
from pulselock.signal_path.synthetic import synthesize
from pulselock.simulator import PAUSED, SimulatedBand

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "monitor-live.png"
COLUMNS, ROWS = 80, 24
CELL_WIDTH, CELL_HEIGHT, MARGIN, FONT_SIZE = 12, 24, 16, 20
PAPER = "#161a1e"
INKS = {"green": "#4cc38a", "red": "#f0705a", "brown": "#e5c04b", "cyan": "#56b4e9"}
PEOPLE = {"synthetic wearer": 2, "synthetic other": 1}
KNOCK_AT_S, WORN_S = 24.1, 27


def last_screen() -> pyte.Screen:
    counts = to_counts(synthesize(PEOPLE["synthetic wearer"], 60, seed=5))
    knock = 700 * np.exp(-(((np.arange(len(counts)) / 100 - KNOCK_AT_S) / 0.1) ** 2))
    with SimulatedBand(speed=PAUSED) as sim:
        sim.set_battery(83)
        with pulselock.Band.connect(sim.port) as band:
            band.configure(battery_pin=34)
            for name, person in PEOPLE.items():
                band.install(pulselock.enroll(name, synthesize(person, 60)))
        sim.wear(np.rint(counts - knock).astype(np.int32))
        ours, theirs = os.openpty()
        termios.tcsetwinsize(theirs, (ROWS, COLUMNS))
        command = ["monitor", "--live", "--port", sim.port, "--seconds", str(WORN_S)]
        terminal = os.environ | {"TERM": "xterm", "LC_ALL": "C.UTF-8", "NO_COLOR": ""}
        written = b""
        with subprocess.Popen(
            [sys.executable, "-m", "pulselock", *command], stdout=theirs, env=terminal
        ):
            os.close(theirs)
            while b"\x1b[?1049l" not in written:
                written += os.read(ours, 65536)
    screen = pyte.Screen(COLUMNS, ROWS)
    pyte.ByteStream(screen).feed(written)
    return screen


def picture(screen: pyte.Screen) -> Image.Image:
    size = (COLUMNS * CELL_WIDTH + 2 * MARGIN, ROWS * CELL_HEIGHT + 2 * MARGIN)
    image = Image.new("RGB", size, PAPER)
    draw = ImageDraw.Draw(image)
    fonts = [ImageFont.truetype(f"DejaVuSansMono{s}.ttf", FONT_SIZE) for s in ("", "-Bold")]
    for row, column in np.ndindex(ROWS, COLUMNS):
        cell = screen.buffer[row][column]
        x, y = MARGIN + column * CELL_WIDTH, MARGIN + row * CELL_HEIGHT
        ink = INKS.get(cell.fg, "#d5d9de")
        if cell.reverse:
            draw.rectangle((x, y, x + CELL_WIDTH, y + CELL_HEIGHT), ink)
        if cell.data not in BRAILLE.letters:
            draw.text((x, y), cell.data, PAPER if cell.reverse else ink, fonts[cell.bold])
            continue
        # The font has no braille, so the dots are drawn, as many terminals do.
        for down, across in np.argwhere(np.array(BRAILLE.bits) & BRAILLE.letters.index(cell.data)):
            left, top = x + 1 + across * CELL_WIDTH // 2, y + 1 + down * CELL_HEIGHT // 4
            draw.ellipse((left, top, left + 3, top + 3), ink)
    return image


if __name__ == "__main__":
    picture(last_screen()).quantize(64, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        PICTURE, optimize=True
    )
    print(f"{PICTURE.name}: {PICTURE.stat().st_size // 1000} KB")
