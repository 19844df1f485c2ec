"""pair, confirm, verify --ble and guard, as a user runs them."""

import json

import pytest

from pulselock.device import Band
from pulselock.device.ble import keys
from pulselock.device.usb.stream import Stream
from pulselock.enrolment.template_file import stored_path
from pulselock.enrolment.template_loading import load_template
from pulselock.errors import DeviceError
from pulselock.signal_path import synthetic
from support import air
from support.guards import running_guard
from support.simulated import wait_for

SIM = ("--port", "sim")


def test_pair_gives_a_new_private_key_each_time(cli, running, private_home):
    path = private_home / "sim" / "band.key"
    assert "another band" in cli("pair", *SIM)[2] and keys.load(path).key == air.KEY
    code, out, _ = cli("pair", *SIM, "--force", "--json")
    assert code == 0 and json.loads(out)["key_file"] == str(path)
    first = keys.load(path).key
    code, out, err = cli("pair", "--port", running.port)
    second = keys.load(path).key
    assert code == 0 and "no longer works" in err and second.hex() not in out + err
    assert len({air.KEY, first, second}) == 3
    assert second in running.files()["pulselock_data/key"]
    assert path.stat().st_mode & 0o777 == 0o600
    files = sorted(each.parent.name for each in private_home.rglob("*.key*"))
    assert files == ["earlier-keys-1", "sim"]  # The other band's is kept, and no draft is left.


def test_a_pairing_that_fails_loses_nothing(cli, sim, tmp_path, monkeypatch):
    notes, key = tmp_path / "notes.txt", tmp_path / "band.key"
    notes.write_text("mine")
    writes = sim.truth().flash_writes
    assert cli("pair", "--port", sim.port, "--key", notes, "--force")[0] == 2
    assert cli("pair", "--port", sim.port, "--key", tmp_path / "no" / "folder")[0] == 2
    assert (notes.read_text(), sim.truth().flash_writes) == ("mine", writes)
    assert cli("pair", "--port", sim.port, "--key", key)[0] == 0
    before = key.read_bytes()

    def refuse(*_):
        raise DeviceError("the cable came out")

    monkeypatch.setattr(Band, "set_key", refuse)
    assert cli("pair", "--port", sim.port, "--key", key)[0] == 2
    assert key.read_bytes() == before and len(list(tmp_path.iterdir())) == 2


def test_verify_and_confirm_over_bluetooth(cli, running):
    assert cli("confirm", "ada", "--ble", *SIM)[0] == 3
    with air.usb(running) as band:
        band.configure(require_confirm=True)
    air.wear(running)
    code, out, _ = cli("verify", "--ble", *SIM, "--json")
    assert (code, json.loads(out)["reason"]) == (1, "needs_confirm")
    assert cli("confirm", "eve", "--ble", *SIM)[0] == 2
    assert cli("confirm", "ada", "--ble", *SIM)[:2] == (0, "confirmed ada\n")
    code, out, _ = cli("verify", "--ble", *SIM, "--name", "ada")
    assert code == 0 and out.startswith("verified ada: confirmed")
    assert cli("verify", "--ble", *SIM, "--name", "bob")[0] == 1
    with air.usb(running) as band, band.replaying():
        code, out, _ = cli("verify", "--ble", *SIM, "--json")
    assert (code, json.loads(out)["reason"]) == (1, "not_live")
    running.power_off()
    code, _, err = cli("verify", "--ble", *SIM, "--timeout", 1)
    assert code == 2 and "did not answer in time" in err


def test_the_environment_cannot_choose_the_simulated_band(cli, running, monkeypatch):
    air.wear_confirmed(running)
    monkeypatch.setenv("PULSELOCK_PORT", "sim")
    code, _, err = cli("verify", "--ble", "--key", keys.default_path(True))
    assert code == 2 and "cannot use this computer's Bluetooth (no adapter)" in err
    assert "there is no key" in cli("verify", "--ble")[2]


def test_under_pam_the_key_and_the_name_must_be_given(cli, running, monkeypatch):
    air.wear_confirmed(running)
    monkeypatch.setenv("PAM_TYPE", "auth")
    key = ("--key", keys.default_path(True))
    for words in ((), key, ("--name", "ada"), ("--name", "ada", "--key", "band.key")):
        code, _, err = cli("verify", "--ble", *SIM, *words)
        assert code == 2 and "under PAM" in err
    assert cli("verify", "--ble", *SIM, *key, "--name", "ada")[0] == 0


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("verify --key band.key", "add --ble"),
        ("verify --near", "add --ble"),
        ("guard --on-lock true --on-stopped no-such-door", "check --on-stopped"),
        ("verify --ble --from pulse.npz", "the band decides"),
        ("verify --ble --port /dev/null", "leave out --port"),
        ("confirm ada --ble --learn", "over USB"),
        ("guard --dry-run", "pulselock pair"),
        ("guard", "no no-such-screen-locker"),
        ("guard --lock-now --on-lock false", "exit code 1"),
        ("guard --on-lock no-such-locker", "no no-such-locker to lock"),
        ("guard --on-lock true --on-unguarded no-such-bell", "check --on-unguarded"),
        ("guard --on-lock true --confirm-on-unlock", "give --name"),
        ("guard install --on-lock true --name ada", "pulselock pair"),
        ("guard install --dry-run", "leave that out"),
        ("guard --on-lock true'", "shell cannot read"),
        ("guard --forget", "calibrate --forget"),
        ("status --port /dev/null", "leave out --port"),
        ("setup ada --on-lock true", "no band found"),
    ],
)
def test_bad_usage_gets_one_line(cli, words, complaint):
    code, out, err = cli(*words.split())
    assert (code, out) == (2, "") and complaint in err.splitlines()[-1]


def test_lock_now_tries_the_command_unless_it_is_a_dry_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("guard", "--lock-now", "--on-lock", "touch locked", "--dry-run")[0] == 0
    assert not (tmp_path / "locked").exists()
    assert cli("guard", "--lock-now", "--on-lock", "touch locked")[0] == 0
    assert (tmp_path / "locked").exists()


@pytest.mark.parametrize("dry_run", [False, True])
def test_guard_as_its_own_process(running, tmp_path, dry_run, monkeypatch, capfd):
    air.wear_confirmed(running)
    log = tmp_path / "log"
    note = 'echo "$PULSELOCK_NAME $PULSELOCK_REASON" >> log'
    monkeypatch.chdir(tmp_path)
    commands = ("--on-lock", note, "--on-verified", note)
    with running_guard(*SIM, *commands, *["--dry-run"] * dry_run) as guard:
        guard.expect("verified")
        wait_for(lambda: dry_run or log.exists())
        running.take_off()
        running.advance(1.5)
        lock = guard.expect("lock")
        wait_for(lambda: dry_run or "removed" in log.read_text())
    assert list(lock) == ["event", "time", "name", "reason", "dry_run"]
    assert (lock["reason"], lock["dry_run"]) == ("removed", dry_run)
    assert "Traceback" not in capfd.readouterr().err
    assert not log.exists() if dry_run else log.read_text() == "ada confirmed\nada removed\n"


def test_confirm_over_usb(cli, sim):
    port = ("--port", sim.port)
    assert cli("confirm", "bob", *port)[0] == 3
    sim.wear(air.owner())
    assert "no template for 'eve'" in cli("confirm", "eve", *port)[2]
    assert "this laptop has no template" in cli("confirm", "bob", "--learn", *port)[2]
    code, out, _ = cli("confirm", "bob", "--json", *port)
    assert (code, json.loads(out)["slot"]) == (0, 1)
    with air.usb(sim) as band:
        assert (band.status().name, band.status().verified_by) == ("bob", "confirmed")


def test_learn_adds_the_wearing_and_stays_confirmed(cli, sim):
    air.template("ada").save(stored_path("ada"))
    sim.wear(synthetic.OWNER)
    code, out, _ = cli("confirm", "ada", "--learn", "--json", "--port", sim.port)
    assert (code, json.loads(out)["wearings"]) == (0, 2)
    with air.usb(sim) as band:
        assert band.read_template(0) == load_template(stored_path("ada")).blob
        assert band.read_template(0) != air.template("ada").blob
        assert (band.status().name, band.status().verified_by) == ("ada", "confirmed")


def test_learn_takes_nothing_from_whoever_wears_the_band_next(cli, sim, monkeypatch):
    air.template("ada").save(stored_path("ada"))
    before = stored_path("ada").read_bytes()
    sim.wear(air.owner())
    steps = [(5, sim.take_off), (7, lambda: sim.wear(synthetic.STRANGER))]
    read = Stream.read

    def act_and_read(stream):
        if steps and stream.seconds >= steps[0][0]:
            steps.pop(0)[1]()
        return read(stream)

    monkeypatch.setattr(Stream, "read", act_and_read)
    code, _, err = cli("confirm", "ada", "--learn", "--port", sim.port)
    assert code == 1 and "nothing was learned" in err
    assert stored_path("ada").read_bytes() == before
