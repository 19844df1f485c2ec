"""doctor --report."""

import json
import stat

import pulselock
from pulselock import Band
from pulselock.cli.commands import doctor
from pulselock.desktop.records import Record, Records
from pulselock.device.ble import keys
from pulselock.signal_path.synthetic import OWNER
from support.wearers import as_stored, renamed


def test_the_report_has_what_is_needed_and_nothing_private(cli, start, ada, tmp_path, private_home):
    sim = start(extra_files={"pulselock_data/crash": as_stored(b"KeyError: Carol")})
    sim.wear(OWNER)
    with Band.connect(sim.port, timeout=60) as band:
        band.install(renamed(ada, "Carol"))
        band.configure(hold_s=61)
        key = keys.read(band.pair()).key
        band.confirm("Carol")
        sim.take_off()
        sim.advance(2)
        sim.wear(OWNER)
    record = Record()
    record.add_lock("2026-01-01T10:00:00", "Dmitri", "wearer_changed")
    Records(private_home).keep(record)
    path = tmp_path / "report.json"
    code, out, _ = cli("doctor", "--port", sim.port, "--seconds", 8, "--report", path)
    text, report = path.read_text(), json.loads(path.read_text())
    assert code == 0 and "Carol" in out and stat.S_IMODE(path.stat().st_mode) == 0o600
    for private in ("Carol", "Dmitri", key.hex(), str(private_home), "recording"):
        assert private not in text
    assert report["laptop"]["pulselock"] == report["band"]["firmware"] == pulselock.__version__
    assert (report["port"], report["settings"]["hold_s"]) == (sim.port, 61)
    assert report["band"]["last_crash"] == "KeyError: <name>"
    assert report["band"]["heap_free"] > 0 < report["after_checks"]["timing"]["longest_pass_ms"]
    assert report["guard"]["locks"] == ["2026-01-01T10:00:00 wearer_changed"]
    # The band's own latest lock, which the restart must not cost.
    assert report["locks"][-1]["reason"] == "removed" and report["locks"][-1]["lead_up"]
    assert json.loads(cli("why", "--json")[1])["reason"] == "removed"
    values = report["registers"]["values"]
    assert (values["PART_ID"], values["SPO2_CONFIG"]) == ("0x15", "0x2f")

    asked = ("--report", path, "--with-recording")
    assert cli("doctor", "--port", sim.port, "--seconds", 6, *asked)[0] in (0, 3)
    counts = json.loads(path.read_text())["recording"]["infrared"]
    recording = pulselock.read_recording(path, channel="infrared", rate=100)
    assert len(counts) == 600 and list(recording.samples) == counts


def test_a_band_without_a_sensor_reports_its_bus(cli, start, tmp_path):
    sim, path = start(faults={"no_sensor": 1}), tmp_path / "report.json"
    assert cli("doctor", "--port", sim.port, "--report", path, "--with-recording")[0] == 2
    report = json.loads(path.read_text())
    assert report["registers"]["addresses"] == [] and "error" in report["recording"]


def test_a_report_is_written_whatever_goes_wrong(cli, tmp_path, monkeypatch):
    path = tmp_path / "report.json"
    assert cli("doctor", "--report", path)[0] == 2
    report = json.loads(path.read_text())
    assert report["band"] is None and "no band found" in report["checks"][0]["detail"]
    monkeypatch.setattr(doctor, "_findings", lambda *_: 1 / 0)
    assert cli("doctor", "--report", path)[0] == 2 and "ZeroDivisionError" in path.read_text()


def test_a_report_replaces_nothing_but_a_report(cli, tmp_path):
    (tmp_path / "wrist.csv").write_text("1\n2\n")
    assert "would replace" in cli("doctor", "--report", tmp_path / "wrist.csv")[2]
    assert (tmp_path / "wrist.csv").read_text() == "1\n2\n"
