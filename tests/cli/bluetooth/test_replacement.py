"""setup, with a new band or on a new laptop."""

import io
import json
import sys

import pytest

from pulselock.common.home import data_folder, write_private
from pulselock.desktop.service import this_service
from pulselock.device.ble import keys
from pulselock.enrolment.template_file import stored_path
from pulselock.simulator import resident
from pulselock.simulator.port_options import Options
from support import air

SIM = ("--port", "sim")


@pytest.fixture
def setup(cli, stand_in, monkeypatch):
    """On a laptop whose guard is installed. The checks and the calibration have their own tests."""
    monkeypatch.setattr("pulselock.cli.commands.doctor.run", lambda _: 0)
    monkeypatch.setattr("pulselock.cli.commands.guard._measure_desk", lambda _: -55.0)
    stand_in("no-such-screen-locker")
    service = this_service(True).path
    service.parent.mkdir(parents=True)
    service.touch()

    def answering(answers):
        monkeypatch.setattr(sys, "stdin", io.StringIO(answers))
        return cli("setup", "ada", *SIM)

    return answering


def test_a_replacement_band_is_offered_all_that_the_last_one_had(cli, setup, stand_in):
    systemctl = stand_in("systemctl")
    for name in ("ada", "bob", "eve"):
        air.template(name).save(stored_path(name))
    with resident.run_band(Options("nobody", 10)):
        for words in (
            "config require_confirm=on",
            "templates install --all",
            "templates remove eve",
        ):
            assert cli(*words.split(), *SIM)[0] == 0
        assert cli("wipe", "--yes", *SIM)[0] == 0
        lost = keys.Pairing(air.KEY, "aa")
        write_private(keys.default_path(True), lost.to_bytes())
        code, _, err = setup("y\ny\ny\n")
        assert code == 0 and "put back require_confirm=on" in err
        assert "eve is not on the band, having been removed from it" in err
        on_band = json.loads(cli("templates", "--json", *SIM)[1])["band"]
        assert [each["name"] for each in on_band] == ["ada", "bob"]
        assert json.loads(cli("config", "--json", *SIM)[1])["require_confirm"]
        assert json.loads(cli("status", "--json", *SIM)[1])["desk_dbm"] == -55
    assert keys.load(data_folder("earlier-keys-1") / "band-aa.key") == lost
    assert ["--user", "restart", "pulselock-guard-sim.service"] in systemctl()


def test_a_new_laptop_is_told_that_it_lacks_the_template(running, setup):
    running.speed = 10
    code, out, err = setup("n\n")
    assert code == 1 and "enrol ada: done already" in out
    assert "this laptop has no template for them" in err and "pulselock restore FILE" in err
    assert keys.load(keys.default_path(True)).key == air.KEY
