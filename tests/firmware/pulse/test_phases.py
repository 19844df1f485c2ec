"""The manual's state diagram is the firmware's table, and the firmware keeps to that table."""

import re

import numpy as np

from pulselock.signal_path import runner
from pulselock.signal_path.runner.population_model import shipped_model
from pulselock.signal_path.runner.viper import Firmware
from support.paths import ROOT
from support.people import OWNER, STRANGER, dark, faint, pulse, template_of
from support.stretch_scenes import jolt, table

FIRMWARE = Firmware()
PHASES = FIRMWARE.module("pulselock_band.pulse.phases")
NAMES = "OFF LOCKED TRYING AWAITING FOLLOWING COMPARING MEETING SHAPELESS MATCHING"
BITS = {name.lower(): getattr(PHASES, name) for name in NAMES.split()}


def drawn():
    """Each arrow as (event, from, to). One that starts at a box stands for all that it holds."""
    page = (ROOT / "docs" / "how-it-works.md").read_text(encoding="utf-8")
    diagram = re.search(r"(?s)stateDiagram-v2\n(.*?)```", page)[1]
    inside, boxes = {name: {name} for name in BITS}, []
    for line in map(str.strip, diagram.splitlines()):
        if opened := re.fullmatch(r"state (\w+) \{", line):
            boxes.append(inside.setdefault(opened[1], set()))
        elif line == "}":
            boxes.pop()
        elif line in BITS:
            for box in boxes:
                box.add(line)
    return {
        (getattr(PHASES, event.upper().replace(" ", "_")), BITS[start], BITS[end])
        for box, end, event in re.findall(r"(\w+) --> (\w+): (.+)", diagram)
        for start in inside[box]
    }


def test_the_manuals_diagram_is_the_table():
    table = {
        (event, bit, end)
        for event, starts, end in PHASES.TRANSITIONS
        for bit in BITS.values()
        if bit & starts
    }
    assert drawn() == table
    assert sum(BITS.values()) == PHASES.OFF | PHASES.WORN


def test_no_event_leads_two_ways():
    ways = [
        (event, bit)
        for event, starts, _ in PHASES.TRANSITIONS
        for bit in BITS.values()
        if bit & starts
    ]
    assert len(ways) == len(set(ways))


def test_a_day_that_meets_every_phase_raises_no_event_out_of_turn(monkeypatch):
    engine = FIRMWARE.module("pulselock_band.pulse.engine").Engine(shipped_model(), lambda _: None)
    engine.set_template(0, template_of(OWNER).blob)
    reached, ignored, after = set(), set(), PHASES.after

    def watched(phase, event):
        found = after(phase, event)
        reached.add(found) if found else ignored.add(event)
        return found

    def wear(*parts):
        counts = np.concatenate(parts).astype(np.int32)
        engine.feed(runner.fifo_bytes(counts), len(counts), 3, 0)

    monkeypatch.setattr(PHASES, "after", watched)
    wear(pulse(OWNER, 12), jolt(0), pulse(STRANGER, 25), dark(1), table(1, level=85_000))
    engine.confirm(0)
    # No beat is usable from here on, so the confirmed pulse never shows a shape.
    monkeypatch.setattr(engine.decision, "weigh_beat", lambda: None)
    wear(faint(pulse(OWNER, 30)), table(8, level=85_000), dark(1))
    assert reached == set(BITS.values())
    assert ignored <= {PHASES.BROKEN, PHASES.COMPARED}
