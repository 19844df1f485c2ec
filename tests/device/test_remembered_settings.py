"""The laptop remembers a band's settings, and offers them back."""

import dataclasses
import json
from types import SimpleNamespace

import pytest

from pulselock import Band
from pulselock.common.home import data_folder
from pulselock.device.remembered_settings import Missing, missing_from, pass_on, remember
from pulselock_models import settings


@dataclasses.dataclass
class FakeBand:
    unique_id: str
    chosen: dict = dataclasses.field(default_factory=dict)
    chip: str = "esp32"
    board: str | None = None
    machine: str = "Generic"
    problem: str | None = None

    def info(self):
        return SimpleNamespace(**vars(self), sensor=self)

    def settings(self):
        return settings.complete(self.chosen, self.chip)


CHOICES, BUS, CLASP = {"require_confirm": True}, {"sda_pin": 4}, {"clasp_pin": 5}


@pytest.mark.parametrize(
    ("new", "missing"),
    [
        (FakeBand("bb", problem="absent"), Missing(CHOICES, BUS | CLASP, {})),
        (FakeBand("bb"), Missing(CHOICES, CLASP, BUS)),
        (FakeBand("bb", {"clasp_pin": 13, "sda_pin": 14}), Missing(CHOICES, {}, {})),
        (FakeBand("bb", chip="esp32c3", problem="absent"), Missing(CHOICES, {}, BUS | CLASP)),
        (FakeBand("aa", machine="Simulated band"), Missing({}, {}, {})),
    ],
)
def test_wiring_is_offered_only_where_it_can_be_right(new, missing):
    remember(FakeBand("aa", CHOICES | BUS | CLASP))
    assert missing_from(new) == missing
    remember(new)
    assert missing_from(new).fitting == missing.fitting


def test_a_backup_reaches_a_band_that_was_seen_before_it_was_restored():
    remember(FakeBand("aa", CHOICES | {"hold_s": 60}))
    (restored,) = data_folder("band-settings-1").iterdir()
    content, new = restored.read_bytes(), FakeBand("bb", CLASP)
    restored.unlink()
    remember(new)
    restored.write_bytes(content)
    pass_on([restored])
    assert missing_from(new).fitting == CHOICES | {"hold_s": 60}
    changed = FakeBand("aa", CHOICES | {"hold_s": 5})
    assert not missing_from(changed).fitting
    assert missing_from(changed, overriding=True).fitting == {"hold_s": 60}


def test_two_bands_keep_their_own():
    first, second = FakeBand("aa", CHOICES), FakeBand("bb", {"hold_s": 60})
    remember(first)
    remember(second, changed=["require_confirm", "hold_s"])
    assert missing_from(FakeBand("aa")).fitting == CHOICES
    assert missing_from(FakeBand("bb")).fitting == missing_from(FakeBand("cc")).fitting
    assert missing_from(FakeBand("cc")).fitting == {"hold_s": 60}


@pytest.mark.parametrize(
    "change",
    [
        {"version": 2},
        {"chip": []},
        {"seen_at": None},
        {"settings": 1},
        {"settings": {"hold_s": "\x1b"}},
        {"settings": {"clasp_pin": [1]}},
    ],
)
def test_a_damaged_or_newer_memory_is_passed_over(change):
    remember(FakeBand("aa", CHOICES))
    (path,) = data_folder("band-settings-1").iterdir()
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert missing_from(FakeBand("aa")) == Missing({}, {}, {})


def test_only_the_user_makes_it_forget(cli, found):
    def values():
        with Band.connect(timeout=60) as band:
            return [band.settings()[name] for name in ("require_confirm", "hold_s", "vigilance")]

    assert cli("config", "require_confirm=on", "hold_s=60")[0] == cli("wipe", "--yes")[0] == 0
    assert cli("config", "vigilance=strict", "--reset", "hold_s")[0] == 0
    assert "also remembers require_confirm=on;" in cli("config")[2] and values()[0] is False
    assert cli("config", "--restore")[0] == 0 and values() == [True, 900, "strict"]
    assert cli("config", "require_confirm=off")[0] == 0 and cli("config")[2] == ""
