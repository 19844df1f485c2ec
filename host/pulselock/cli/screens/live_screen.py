"""Lays a live view out as one screen. Colour adds nothing that the letters do not say."""

import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.text import Text

from pulselock.cli.screens import text_plot
from pulselock.common.terminal import clock_time, printable
from pulselock.device.live_view import LiveView
from pulselock.device.usb.reports import Status, StoredTemplate
from pulselock.signal_path.conditioning import LOST
from pulselock.signal_path.events import Beat, Gauges
from pulselock.signal_path.state_words import meaning
from pulselock.signal_path.waveform import pulse_wave, usual_range
from pulselock_models.scales import SAMPLE_RATE

_STATE_STYLES = {"verified": "green", "verifying": "yellow", "locked": "red"}
_FEWEST_WAVE_ROWS = 4
_MOST_WAVE_ROWS = 20
_HEADROOM = 0.1
# A score's bar begins so far under its threshold, which is at two thirds of its length.
_BAR_BELOW = 4.0
_MARK_AT = 2 / 3
_FIGURES_WIDTH = 27
_LOST_BAND = "lost the band; connecting again"


@dataclass(frozen=True)
class Layout:
    width: int
    height: int
    unicode: bool = True

    def lines(self, view: LiveView | None) -> list[Text]:
        """At most `height` lines of at most `width`. Templates give way before the wave does."""
        lines = self._screen(view) if view else [Text(_LOST_BAND, "bold yellow")]
        for line in lines:
            line.truncate(self.width, overflow="crop")
        return lines[: self.height]

    def _screen(self, view: LiveView) -> list[Text]:
        roomy = self.height >= 14
        head = [self._headline(view.status), self._reason(view.status)]
        advice = self._advice(view, 2 if roomy else 1)
        spare = self.height - len(head) - len(advice) - 1 - roomy
        meters = self._meters(view, max(spare - _FEWEST_WAVE_ROWS, 0))
        rows = min(max(spare - len(meters), 1), _MOST_WAVE_ROWS)
        return [*head, *self._wave(view, rows)[: rows + 1 + roomy], *advice, *meters]

    def _headline(self, status: Status) -> Text:
        rate = f"{status.heart_rate:.0f}" if status.heart_rate and status.contact else "?"
        battery = "?" if status.battery_percent is None else f"{status.battery_percent} %"
        figures = f"  {rate} bpm" + (f"   battery {battery}" if self.width >= 44 else "")
        state = f" {status.state.replace('_', ' ').upper()} "
        since = f" for {clock_time(status.state_s)}" if self.width >= 60 and status.contact else ""
        room = self.width - len(state + since + figures) - 1
        name = " " + self._name(status.name, room).rstrip() if status.name and room > 3 else ""
        style = f"bold reverse {_STATE_STYLES.get(status.state, '')}"
        line = Text.assemble((state, style), (name, "bold"), since)
        line.pad_right(max(self.width - line.cell_len - len(figures), 0))
        return line.append(figures, "bold")

    def _reason(self, status: Status) -> Text:
        waits = status.state == "locked" and status.wait_s
        wait = f" ({clock_time(math.ceil(status.wait_s))} to wait)" if waits else ""
        words = f"{status.reason}{wait}: {meaning(status.reason)}"
        return Text(textwrap.shorten(words, max(self.width, 4), placeholder="..."))

    def _wave(self, view: LiveView, rows: int) -> list[Text]:
        """The wave, a line that marks its beats, and a key."""
        if not view.status.contact:
            return [Text() for _ in range(rows + 2)]
        pen = text_plot.BRAILLE if self.unicode else text_plot.ASCII
        shown = self.width * pen.samples_a_cell
        # Moving by whole cells, the wave keeps its dots as it scrolls.
        unshown = view.samples % pen.samples_a_cell
        wave = np.append(np.full(shown + unshown, np.nan), pulse_wave(view.counts))
        wave = wave[len(wave) - unshown - shown : len(wave) - unshown]
        low, high = usual_range(wave)
        room = _HEADROOM * (high - low)
        drawn = text_plot.plot(wave, low - room, high + room, rows, pen)
        start = view.samples - unshown - shown
        cells = [(round(b.t * SAMPLE_RATE) - start) // pen.samples_a_cell for b in view.beats]
        marked = {at: b for at, b in zip(cells, view.beats, strict=True) if 0 <= at < self.width}
        size = f"{shown / SAMPLE_RATE:.1f} s, {high - low:,.0f} counts high"
        missing = int(np.sum(view.counts[-shown:] == LOST))
        gaps = f", {missing} samples missing" if missing else ""
        faults = Counter(beat.quality for beat in marked.values() if not beat.usable)
        poor = f"({faults.most_common(1)[0][0]})" if faults else "beat"
        key = Text(f"^ good beat  x poor {poor}   {size}{gaps}", "dim")
        return [*(Text(line, "cyan") for line in drawn), self._marks(marked), key]

    def _marks(self, marked: dict[int, Beat]) -> Text:
        """A mark under each peak. A poor beat's quality follows it, if there is room."""
        line = Text()
        places = sorted(marked)
        for at, following in zip(places, [*places[1:], self.width + 1], strict=False):
            beat = marked[at]
            line.pad_right(at - len(line))
            words = f"x {beat.quality}" if following - at > len(beat.quality) + 2 else "x"
            line.append(*(("^", "bold green") if beat.usable else (words, "red")))
        return line

    def _advice(self, view: LiveView, rows: int) -> list[Text]:
        advice = view.advice()
        words = advice or ("the signal is good" if view.is_judged() else "listening to the signal")
        # The rarer and longer advice may take more lines, since the wave is of no use then.
        most = max(rows, self.height // 4) if advice else rows
        lines = textwrap.wrap(words, max(self.width, 4), max_lines=most, placeholder="...")
        style = "bold yellow" if advice else ""
        return [Text(line, style) for line in lines + [""] * (rows - len(lines))]

    def _meters(self, view: LiveView, rows: int) -> list[Text]:
        gauges = view.gauges
        if not view.templates:
            return [Text("no template; run 'pulselock enroll NAME'")][:rows]
        if gauges is None:
            return [Text("for scores and the CUSUM, update the band: 'pulselock flash'")][:rows]
        longest = max(cell_len(self._name(each.label, 99).rstrip()) for each in view.templates)
        label = max(min(longest, (self.width - _FIGURES_WIDTH) // 2), len("CUSUM"))
        scores = [self._score(each, gauges, label) for each in _likeliest(view, gauges, rows - 1)]
        if len(scores) < len(view.templates) and len(scores) > 1:
            scores[-1] = Text(f"and {len(view.templates) - len(scores) + 1} more templates", "dim")
        elif len(scores) + 1 < rows:
            of = f" of the mean of {gauges.beats} good beats" if gauges.beats > 1 else ""
            note = "; once verified, the CUSUM decides" if self.width >= 80 else ""
            scores.insert(0, Text(f"score{of} / threshold{note}", "dim"))
        return [self._cusum(gauges, label), *scores][:rows]

    def _cusum(self, gauges: Gauges, label: int) -> Text:
        name = "CUSUM".ljust(label)
        if gauges.cusum is None:
            return self._meter(name, 0, f"{'-':>6} / {gauges.limit:<5} idle", "dim")
        share = gauges.cusum / gauges.limit
        words = "over limit" if share >= 1 else f"{share:.0%} of limit"
        style = "green" if share < 0.5 else "yellow" if share < 1 else "red"
        figures = f"{gauges.cusum:6} / {gauges.limit:<5} {words}"
        return self._meter(name, share * _MARK_AT, figures, style)

    def _score(self, stored: StoredTemplate, gauges: Gauges, label: int) -> Text:
        name = self._name(stored.label, label)
        score, threshold = gauges.scores[stored.slot], gauges.thresholds[stored.slot]
        if threshold is None:
            return Text.assemble(name, (f"  not in use: {stored.problem}", "yellow"))
        if score is None:
            return self._meter(name, 0, f"{'-':>6} / {threshold:+.2f}", "dim")
        words, style = ("above", "green") if score >= threshold else ("below", "")
        share = (1 + (score - threshold) / _BAR_BELOW) * _MARK_AT
        return self._meter(name, share, f"{score:+6.2f} / {threshold:+.2f} {words}", style)

    def _meter(self, name: str, share: float, figures: str, style: str) -> Text:
        """A bar filled to this share of its length, with a mark for the threshold or limit."""
        length = min(self.width - cell_len(name) - _FIGURES_WIDTH - 4, 60) // 3 * 3
        if length < 6:
            return Text.assemble(name, " ", (figures, style))
        full, empty = "■·" if self.unicode else "#."
        bar = (full * min(max(math.floor(share * length), 0), length)).ljust(length, empty)
        mark = round(_MARK_AT * length)
        return Text.assemble(
            name, "  ", (bar[:mark], style), ("|", "bold"), (f"{bar[mark:]} {figures}", style)
        )

    def _name(self, name: str, width: int) -> str:
        # Terminals disagree on the width of letters that are joined.
        name = printable(name).replace("\u200d", "").replace("\u200c", "")
        if not self.unicode:
            name = name.encode("ascii", "replace").decode()
        if cell_len(name) > width:
            name = set_cell_size(name, width - 1) + ("…" if self.unicode else "~")
        return set_cell_size(name, width)


def _likeliest(view: LiveView, gauges: Gauges, most: int) -> Sequence[StoredTemplate]:
    """All in the order of their slots if they fit, or else the wearer's and the best."""
    if len(view.templates) <= most:
        return view.templates

    def rank(stored: StoredTemplate) -> tuple[bool, float]:
        score, threshold = gauges.scores[stored.slot], gauges.thresholds[stored.slot]
        if score is None or threshold is None:
            return stored.slot != view.status.slot, math.inf
        return stored.slot != view.status.slot, threshold - score

    return sorted(view.templates, key=rank)[: max(most, 0)]
