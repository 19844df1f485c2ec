"""The whole recording on one axis of time, and then each lock and refusal from close by."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pulselock import enrolment
from pulselock.common import pages
from pulselock.common.pages import Html
from pulselock.common.pages.strips import Curve, Timeline
from pulselock.common.terminal import clock_time
from pulselock.enrolment.template_file import Template
from pulselock.lab.tracing import decision_strips
from pulselock.lab.tracing.decision_strips import BLUE, GREEN, PINK, READING, RED
from pulselock.lab.tracing.locks import Lock, locks_among, margins
from pulselock.recordings import Recording
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import LOST, Counts, to_counts
from pulselock.signal_path.events import Event, Gauges, StateChange
from pulselock.signal_path.waveform import pulse_wave
from pulselock_models import attempts, records
from pulselock_models.scales import CONTACT_LEVEL, SAMPLE_RATE

_CLOSE_S = 10
_LEAD_UP_S = 120
_BEAT_GAP_S = 5
_MOST_SCORE_STRIPS = 8
# A lock's charts take some 30 KB.
_MOST_CHARTED = 100
_MOST_UNFOLDED = 3


def trace_page(
    recording: Recording,
    templates: Sequence[Template],
    events: Sequence[Event],
    *,
    confirmed: bool,
    vigilance: str,
    false_accept: float = attempts.DEFAULT_PERMILLE / 1000,
) -> str:
    """`events` are what `pulselock.trace` gives for the other arguments."""
    counts = to_counts(recording)
    options = {"vigilance": vigilance, "false_accept_permille": round(1000 * false_accept)}
    blobs = [template.blob for template in templates]
    readings = runner.gauges(counts, blobs, confirmed=confirmed, **options) if blobs else []
    trace = _Trace(counts, [template.name for template in templates], events, readings)
    setting = (
        f"Played with {vigilance} vigilance and a false-accept rate of {100 * false_accept:g} %"
        f"{', and confirmed at first contact' if confirmed else ''}. {READING}"
        if templates
        else "Without a template the band verifies nobody, so there are no scores; give --template."
    )
    advice = None if trace.verified_s else enrolment.advice(trace.beats, trace.seconds, counts)
    return pages.page(
        f"Trace of {Path(recording.source).name}",
        trace.headline(),
        *([pages.paragraph(f"On the whole the signal is poor: {advice}.")] if advice else []),
        pages.heading("The whole recording"),
        trace.overview(),
        pages.paragraph(setting),
        *(trace.each_lock() if trace.locks else trace.sample()),
    )


class _Trace:
    def __init__(
        self, counts: Counts, names: list[str], events: Sequence[Event], readings: list[Gauges]
    ) -> None:
        self.seconds = max(len(counts), 1) / SAMPLE_RATE
        self.beats = enrolment.beats_among(events)
        changes = [event for event in events if isinstance(event, StateChange)]
        self.locks = sorted(locks_among(changes, readings), key=lambda lock: not lock.was_verified)
        self._names = names
        self._readings = readings

        edges = [0, *(change.t for change in changes), self.seconds]
        states = ["off_wrist", *(change.state for change in changes)]
        self._states = decision_strips.spans_by_state(states, edges)
        self.verified_s = float(np.diff(self._states["verified"]).sum())

        t = np.arange(len(counts)) / SAMPLE_RATE
        self._light = Curve(t, np.where(counts == LOST, np.nan, counts))
        self._wave = Curve(t, pulse_wave(np.where(counts < CONTACT_LEVEL, LOST, counts)))

        t = np.array([beat.t for beat in self.beats])
        qualities = np.array([beat.quality for beat in self.beats], dtype=str)
        self._qualities = {
            name: (GREEN if name == "good" else RED, t[qualities == name])
            for name in records.QUALITY_NAMES
        }
        rates = np.array([beat.heart_rate for beat in self.beats], dtype=float)
        reliable = np.array([beat.rate_reliable for beat in self.beats], dtype=bool)
        self._rate = Curve(t[reliable], rates[reliable], _BEAT_GAP_S)

        t = np.array([each.t for each in readings])
        self._level = Curve(t, np.array([each.level for each in readings], dtype=float))
        scores = np.array([each.scores for each in readings], dtype=float)
        self._scores = [Curve(t, column, _BEAT_GAP_S) for column in scores.T]

    def headline(self) -> Html:
        good = sum(beat.usable for beat in self.beats) / max(len(self.beats), 1)
        ended = sum(lock.was_verified for lock in self.locks)
        refused = len(self.locks) - ended
        figures = [
            ("length", clock_time(self.seconds)),
            (f"beats, {100 * good:.0f} % good" if self.beats else "beats", f"{len(self.beats):,}"),
            ("verified", f"{100 * self.verified_s / self.seconds:.0f} %"),
            ("lock" if ended == 1 else "locks", f"{ended:,}"),
            ("refusal" if refused == 1 else "refusals", f"{refused:,}"),
        ]
        return pages.tiles(*(figures if self._names else figures[:2]))

    def overview(self) -> Html:
        """Refusals come in crowds, so they are flagged only where there is no other lock."""
        flagged = [lock for lock in self.locks if lock.was_verified] or self.locks
        flags = [(lock.change.t, str(number)) for number, lock in enumerate(flagged, 1)]
        return self._strips(Timeline(0, self.seconds, flags), self._likeliest_slots())

    def sample(self) -> list[Html]:
        """With no lock to look at, some of the wave."""
        start = max(0, (self.seconds - _CLOSE_S) / 2)
        middle = Timeline(start, min(start + _CLOSE_S, self.seconds))
        return [pages.heading("The middle of it"), self._close_view(middle)]

    def each_lock(self) -> list[Html]:
        parts = []
        for number, lock in enumerate(self.locks, 1):
            if number == 1 or lock.was_verified != self.locks[number - 2].was_verified:
                parts.append(pages.heading("Locks" if lock.was_verified else "Refusals"))
            if number == _MOST_CHARTED + 1:
                parts.append(pages.paragraph("To keep the page small, the rest have no charts."))
            title = f"{number}. At {clock_time(lock.change.t)}: {lock.change.reason}"
            parts.append(pages.heading(title, 3, anchor=str(number)))
            parts.append(pages.paragraph(lock.words(self._names, self.beats)))
            if number <= _MOST_CHARTED:
                charts = self._lock_charts(lock)
                parts.append(pages.folded("The signal before it", charts, number <= _MOST_UNFOLDED))
        return parts

    def _lock_charts(self, lock: Lock) -> list[Html]:
        t = lock.change.t

        def before(seconds: float) -> Timeline:
            return Timeline(max(0, t - seconds), min(t + seconds / 10, self.seconds), [(t, "lock")])

        lead_up = max(_LEAD_UP_S, 1.2 * (lock.change.pulse_age_s or 0))
        slots = [] if lock.slot is None else [lock.slot]
        return [self._close_view(before(_CLOSE_S)), self._strips(before(lead_up), slots, False)]

    def _close_view(self, line: Timeline) -> Html:
        wave = line.curve("Pulse, in counts", self._wave, BLUE, height=130)
        return line.figure(wave, line.ticks("Beats by quality", self._qualities))

    def _strips(self, line: Timeline, slots: Sequence[int], whole: bool = True) -> Html:
        strips = [decision_strips.states(line, self._states)]
        if whole:
            strips.append(line.curve("Pulse, in counts", self._wave, BLUE, limits=self._reach()))
        strips += [
            decision_strips.light(line, self._light),
            line.ticks("Beats by quality", self._qualities),
            line.curve("Heart rate, where reliable", self._rate, PINK, height=60),
        ]
        if self._readings:
            last = self._readings[-1]
            for slot in slots:
                threshold = last.thresholds[slot] or 0
                title = f"Score against {self._names[slot]} (threshold {threshold:+.2f})"
                strips.append(decision_strips.score(line, title, self._scores[slot], threshold))
            title = f"CUSUM (limit {last.limit:,})"
            strips.append(decision_strips.cusum(line, title, self._level, last.limit))
        return line.figure(*strips)

    def _reach(self) -> tuple[float, float]:
        """Room for the pulse and for movement, but not for the rare glitch."""
        known = self._wave.y[np.isfinite(self._wave.y)]
        low, high = np.quantile(known, (0.001, 0.999)) if len(known) else (0, 0)
        return min(1.2 * low, -1), max(1.2 * high, 1)

    def _likeliest_slots(self) -> list[int]:
        """Every template, or of very many those that came nearest."""
        best = [-np.inf] * len(self._names)
        for each in self._readings:
            for slot, margin in margins(each).items():
                best[slot] = max(best[slot], margin)
        return sorted(np.argsort(best)[-_MOST_SCORE_STRIPS:].tolist())
