"""Makes docs/enrolment-report.png: the report on four wearings of a synthetic wearer.

Run: python tools/draw_enrolment_report.py   (needs Chromium and Pillow)
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from pulselock.enrolment import examine
from pulselock.enrolment.page import enrolment_page
from pulselock.enrolment.template_file import Wearing
from pulselock.signal_path.conditioning import to_counts
from pulselock.signal_path.synthetic import OWNER, synthesize

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "enrolment-report.png"
SIZE = (1130, 1640)
HEART_RATES = (80, 82, 90, 86)
# Seconds, and counts: small knocks that pass the band's gate, and a large one that does not.
KNOCKS = ((24.5, 220), (29.3, -260), (35.0, 1500), (41.2, 200))


def wearing(number: int) -> Wearing:
    counts = to_counts(synthesize(OWNER, 60, seed=number, heart_rate=HEART_RATES[number]))
    seconds = np.arange(len(counts)) / 100
    knocks = sum(size * np.exp(-(((seconds - at) / 0.08) ** 2)) for at, size in KNOCKS)
    noise = np.random.default_rng(number).normal(0, 20, len(counts))
    return Wearing(np.rint(counts + knocks + noise).astype(np.int32), f"synthetic day {number + 1}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--browser", nargs=argparse.REMAINDER, default=["chromium"])
    browser = parser.parse_args().browser
    enrolment = examine("a synthetic wearer", [wearing(i) for i in range(len(HEART_RATES))])
    with tempfile.TemporaryDirectory() as folder:
        page, shot = Path(folder, "report.html"), Path(folder, "report.png")
        page.write_text(enrolment_page(enrolment), encoding="utf-8")
        options = ["--headless", "--hide-scrollbars", f"--user-data-dir={folder}/profile"]
        options += [f"--window-size={SIZE[0]},{SIZE[1] + 200}", f"--screenshot={shot}"]
        subprocess.run([*browser, *options, page.as_uri()], check=True, timeout=300)
        top = Image.open(shot).convert("RGB").crop((0, 0, *SIZE))
        top.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
            PICTURE, optimize=True
        )
    print(f"{PICTURE.name}: {PICTURE.stat().st_size // 1000} KB")


if __name__ == "__main__":
    main()
