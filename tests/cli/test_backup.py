"""backup, restore and uninstall."""

import dataclasses
import hashlib
import json
import re
import stat
import struct

import pytest

from pulselock import Band
from pulselock.common import own_files
from pulselock.common.home import data_folder, write_private
from pulselock.desktop import backup_file
from pulselock.desktop.files import DeskLevels
from pulselock.desktop.lock_history import Lock, LockHistory
from pulselock.desktop.records import Record, Records
from pulselock.desktop.service import SystemdUnit, this_service
from pulselock.device.ble import keys
from pulselock.enrolment import kept, laptop
from pulselock.enrolment.template_file import stored_path
from pulselock.errors import PulselockError
from support.paths import ROOT
from support.terminal import on_terminal
from support.wearers import enrolled, renamed

KEY = keys.Pairing(bytes(range(32)), "aa").to_bytes()


@pytest.fixture(autouse=True)
def no_real_service(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("HOME", str(tmp_path_factory.mktemp("account")))
    for name in ("XDG_CONFIG_HOME", "XDG_DATA_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(SystemdUnit, "_stop", lambda _: None)


@pytest.fixture
def furnished(ada, private_home):
    ada.save(stored_path("ada"))
    kept.keep_blob("ada", ada.blob, None, enrolled_over=False)
    write_private(keys.default_path(False), KEY)
    DeskLevels(private_home, "aa").write(-50)
    return private_home


@pytest.fixture
def move(tmp_path, monkeypatch):
    """Goes to another laptop, and gives its data folder."""

    def to(name="new"):
        monkeypatch.setenv("PULSELOCK_HOME", str(tmp_path / name))
        return tmp_path / name

    return to


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def put(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def sealed(body):
    return body + hashlib.sha256(body).digest()


def test_everything_moves_but_what_belongs_to_this_laptop(cli, furnished, tmp_path, move):
    put(furnished, {"later-1/model.bin": b"from a later release"})
    moving = contents(furnished)
    staying = ["guard.7.json", "guard.asked", "pulselock-guard.xml", "hil/aa.json", "band.key.new"]
    staying += ["templates/.pulselock-x", "sim/flash.img", "displaced-1/1/band.key"]
    put(furnished, dict.fromkeys(staying, b"x"))
    assert cli("backup", tmp_path / "b")[0] == 0
    assert stat.S_IMODE((tmp_path / "b").stat().st_mode) == 0o600
    home = move()
    for _ in range(2):
        code, out, _ = cli("restore", tmp_path / "b")
        assert (code, contents(home)) == (0, moving)
        assert out == "restored the template of ada, kept copies, the key, the calibration\n"
    assert not [path for path in (home, *home.rglob("*")) if path.stat().st_mode & 0o077]


def test_a_backup_replaces_nothing_unasked(cli, furnished, tmp_path):
    (tmp_path / "b").write_text("an earlier one")
    assert "pass --force" in cli("backup", tmp_path / "b")[2]
    assert cli("backup", tmp_path / "b", "--force")[0] == 0
    assert "one of the files to save" in cli("backup", stored_path("ada"), "--force")[2]


def test_a_damaged_template_is_left_out_and_named(cli, furnished, tmp_path):
    stored_path("bob").write_bytes(stored_path("ada").read_bytes()[:-1])
    code, out, err = cli("backup", tmp_path / "b", "--json")
    assert (code, json.loads(out)["people"]) == (0, ["ada"]) and "bob.tpl: damaged" in err


def test_what_a_restore_displaces_is_kept(cli, furnished, tmp_path, ada, move):
    cli("backup", tmp_path / "b")
    home, other = move(), enrolled("ada", seed=7)
    other.save(stored_path("ada"))
    kept.keep_blob("ada", other.blob, None, enrolled_over=False)
    write_private(keys.default_path(False), keys.Pairing(bytes(32), "bb").to_bytes())
    before = contents(home)
    assert on_terminal("restore", tmp_path / "b", answers=["n\n"])[0] == 1
    assert contents(home) == before
    code, _, err = cli("restore", tmp_path / "b")
    assert code == 0 and "this replaces band.key, templates/ada.tpl" in err
    after = contents(home)
    assert (after["band.key"], after["templates/ada.tpl"]) == (KEY, ada.to_bytes())
    assert after["displaced-1/1/band.key"] == before["band.key"]
    assert [copy.template().blob for copy in kept.kept_copies()].count(other.blob) == 2
    assert len(kept.kept_copies()) == 3
    assert cli("templates", "restore", "ada")[0] == 0
    assert stored_path("ada").read_bytes() == other.to_bytes()


def test_any_changed_or_missing_byte_is_refused(tmp_path):
    whole = backup_file.pack({"band.key": KEY})
    for at in range(len(whole)):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            (tmp_path / "b").write_bytes(content)
            with pytest.raises(PulselockError, match=r"is damaged|is not a pulselock backup"):
                backup_file.read(tmp_path / "b")


def indexed(index, version=1):
    header = struct.pack("<HI", version, len(index))
    return sealed(own_files.BACKUP_MAGIC + header + index)


BAD_PATHS = ["../x", "/x", "a/../../x", "a\\..\\x", "C:x", "", "a//b", "nul.json", "x.", ".bashrc"]
BAD_PATHS += ["pulselock-guard.xml", "PULSELOCK-GUARD.app/a", "sim/flash.img", "a.py", "hil/a.json"]


@pytest.mark.parametrize(
    ("content", "why"),
    [
        (indexed(b"", version=2), "newer release"),
        *((indexed(b'{"files": %s}' % x), "do not add up") for x in (b"[]", b'{"a": 9}')),
        *(
            (indexed(b'{"files": {"a": %s}}' % x), "do not add up")
            for x in (b"-1", b'"1"', b"1e99")
        ),
        *((backup_file.pack({"desk.json": b"{}", path: b"x"}), "is damaged") for path in BAD_PATHS),
        (backup_file.pack({"a": b"", "A/b": b""}), "holds the path"),
        (backup_file.pack({"a": b"", "A": b""}), "twice"),
        (backup_file.pack({"desk.json": b"{}", "band.key": b"{}"}), "not a pulselock key"),
        (backup_file.pack({"Templates/ada.tpl": b""}), "not a pulselock template"),
        (backup_file.pack({"desk.json": b"{}", "band.key/x": b""}), "in the way"),
        (backup_file.pack({"desk.json": b"{}", "templates": b""}), "in the way"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_backup_changes_nothing(cli, furnished, tmp_path, monkeypatch, content, why):
    monkeypatch.setattr(own_files, "is_usual_folder", lambda: True)
    (tmp_path / "b").write_bytes(content)
    before = contents(furnished)
    code, _, err = cli("restore", tmp_path / "b")
    assert (code, err.count("\n"), contents(furnished)) == (2, 1, before) and why in err


def test_a_backup_cannot_choose_where_a_kept_copy_goes(cli, ada, tmp_path):
    note = {"name": "ada", "kept_at": 1, "out": str(tmp_path / "victim"), "enrolled_over": False}
    files = {
        "earlier-1/ada/1.tpl": ada.to_bytes(),
        "earlier-1/ada/1.json": json.dumps(note).encode(),
    }
    (tmp_path / "b").write_bytes(backup_file.pack(files))
    assert cli("restore", tmp_path / "b")[0] == cli("templates", "restore", "ada")[0] == 0
    assert stored_path("ada").exists() and not (tmp_path / "victim").exists()


def test_a_restore_follows_no_link_out_of_the_folder(cli, furnished, tmp_path, move):
    cli("backup", tmp_path / "b")
    (outside := tmp_path / "outside").mkdir()
    for linked in ("templates", "earlier-1"):
        move(linked)
        (data_folder() / linked).symlink_to(outside)
        assert "a link leads" in cli("restore", tmp_path / "b")[2] and not contents(outside)


def test_a_shared_folder_is_given_only_files_that_are_known(cli, private_home, tmp_path):
    put(private_home, theirs := {"Makefile": b"all:", "server.key": b"mine"})
    files = dict.fromkeys(("Makefile", "bin/ls", "package.json", "server.key", "band.key"), KEY)
    (tmp_path / "b").write_bytes(backup_file.pack(files))
    code, _, err = cli("restore", tmp_path / "b")
    assert (code, contents(private_home)) == (0, theirs | {"band.key": KEY})
    assert "left out bin/ls" in err


def test_a_backup_does_not_swallow_a_shared_folder(cli, furnished, tmp_path):
    put(furnished, {f"photos/{number}.jpg": b"x" for number in range(201)})
    code, out, err = cli("backup", tmp_path / "b", "--json")
    assert code == 0 and "too many" in err and "photos" not in out and "ada.tpl" in out


def test_a_new_band_gets_the_settings_and_everyone_back(cli, found, start, ada, tmp_path, move):
    ada.save(stored_path("ada"))
    with Band.connect(timeout=60) as band:
        band.configure(require_confirm=True)
        band.install(renamed(ada, "bob"))
    assert "only the band has bob's" in cli("backup", tmp_path / "b")[2]
    move()
    new = start()
    code, out, _ = cli("restore", tmp_path / "b", "--port", new.port, "--json")
    done = {"settings": {"require_confirm": True}, "installed": ["ada", "bob"]}
    assert (code, json.loads(out)["band"]) == (0, done)
    with Band.connect(new.port, timeout=60) as band:
        assert band.settings()["require_confirm"] and band.read_template(1) == renamed(ada, "bob")


def test_every_folder_that_the_source_makes_is_known(private_home):
    """Or `uninstall` would take it for the user's."""
    sources = "".join(p.read_text() for top in ("host", "hil") for p in (ROOT / top).rglob("*.py"))
    named = set(re.findall(r'data_(?:folder\(|\w+\(\) / )"([\w-]+)"', sources))
    assert len(named) > 5
    assert set(map(data_folder, named)) <= set(own_files.own_folders())


def use_every_feature(cli, ada, tmp_path):
    dataclasses.replace(ada, name="bob", blob=renamed(ada, "bob")).save(stored_path("bob"))
    for words in ("templates install --all", "templates remove bob", "config hold_s=60", "pair"):
        assert cli(*words.split())[0] == 0
    assert cli("pair", "--key", keys.default_path(False), "--force")[0] == 0
    assert cli("templates", "show", "ada")[0] == cli("backup", tmp_path / "b")[0] == 0
    DeskLevels(data_folder(), "aa").write(-60)
    assert cli("restore", tmp_path / "b")[0] == 0
    Records(data_folder()).keep(Record(started=1))
    Records(data_folder()).ask()
    for folder in (data_folder(), data_folder("sim")):
        LockHistory(folder).keep(Lock(1.8e9, "band", "removed"))


def test_uninstall_takes_all_that_is_ours_and_nothing_else(cli, found, furnished, ada, tmp_path):
    use_every_feature(cli, ada, tmp_path)
    put(furnished, {"templates/.pulselock-x1": b"PULSE"})
    theirs = ["notes.txt", "package.json", "server.key", "templates/index.html", "templates/a.tpl"]
    theirs += ["sim/flash.img", "boards/uno.toml", "hil/test_mine.py", "photos/guard.asked"]
    theirs = dict.fromkeys(theirs, b"mine") | {"saved": (tmp_path / "b").read_bytes()}
    put(furnished, theirs)
    service = this_service(False).path
    put(service.parent, {service.name: b""})
    before = contents(furnished)
    assert "pass --yes" in cli("uninstall")[2]
    assert on_terminal("uninstall", answers=["n\n"])[0] == 1
    assert service.exists() and contents(furnished) == before
    code, _, err = cli("uninstall", "--yes")
    assert (code, contents(furnished), service.exists()) == (0, theirs, False)
    assert "left alone" in err and not (furnished / "earlier-1").exists()


def test_uninstall_empties_the_usual_folder_but_follows_no_link(cli, monkeypatch, ada, tmp_path):
    monkeypatch.delenv("PULSELOCK_HOME")
    home = data_folder()
    (home / "templates").symlink_to(tmp_path)
    ada.save(stored_path("ada"))
    put(home, {"unknown/file": b"x"})
    assert cli("uninstall", "--yes")[0] == 0
    assert not home.exists() and (tmp_path / "ada.tpl").exists()
    assert cli("uninstall")[:2] == (0, "there was nothing to remove\n") and not home.exists()


def test_uninstall_waits_for_a_guard_that_was_started_by_hand(cli, furnished):
    records = Records(furnished)
    records.keep(records.begin("aa")[0])
    code, _, err = cli("uninstall", "--yes")
    assert code == 2 and "still running" in err and laptop.stored_names() == ["ada"]
