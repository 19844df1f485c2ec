"""`templates erase` is for good."""

import json
import os
import threading
import time

import pytest

from pulselock import Band
from pulselock.common.home import data_folder, write_private
from pulselock.desktop import service
from pulselock.desktop.records import Record, Records
from pulselock.enrolment import kept
from pulselock.enrolment.template_file import Template, stored_path
from pulselock_hil.user_data import Keeper
from support.wearers import as_stored, renamed


def called(name, ada):
    return Template(name, renamed(ada, name), ada.wearings)


def files_that_name(name, folder):
    spellings = (json.dumps(name)[1:-1].encode(), name.encode(), name.encode().hex().encode())
    files = [path for path in folder.rglob("*") if path.is_file()]
    return [path for path in files if any(each in path.read_bytes() for each in spellings)]


@pytest.mark.parametrize("name", ["adaline", "Zoë O'Neil"])
def test_drafts_and_the_tests_copies_go_too(cli, ada, name, private_home, tmp_path, monkeypatch):
    hers, his = called(name, ada), called("bob", ada)
    hers.save(tmp_path / "out.tpl")
    kept.keep_file(name, tmp_path / "out.tpl")
    hers.save(stored_path(name))
    assert cli("templates", "show", name)[0] == 0
    drafts = data_folder("templates")
    stored_path(name).with_suffix(".html").rename(drafts / ".pulselock-report")
    write_private(drafts / ".pulselock-cut", hers.to_bytes()[:500])
    for path in (drafts / ".pulselock-whole", drafts / "renamed.tpl", tmp_path / ".pulselock-out"):
        hers.save(path)
    his.save(drafts / ".pulselock-bob")
    on_band = {f"template{n}": as_stored(b"\0" + each.blob) for n, each in enumerate((hers, his))}
    monkeypatch.setattr("pulselock_hil.user_data.read_files", lambda _: on_band)
    Keeper("aa").copy(None)
    with monkeypatch.context() as patch:
        patch.setenv("PULSELOCK_HOME", str(data_folder("hil", "home-aa")))
        hers.save(stored_path(name))
        kept.keep_file(name, stored_path(name))
    code, _, err = cli("templates", "erase", name, "--yes")
    assert code == 0 and "out.tpl is outside" in err and "backups" in err
    assert files_that_name(name, private_home) == []
    assert not list(private_home.rglob(f"{stored_path(name).stem}*"))
    assert files_that_name(name, tmp_path) == [tmp_path / "out.tpl"]
    assert (drafts / ".pulselock-bob").exists() and list(Keeper("aa")._load()) == ["template1"]


def test_a_draft_alone_is_erased_and_a_longer_name_is_not(cli, ada):
    for name in ("ada", "nada", "adam"):
        called(name, ada).save(data_folder("templates") / f".pulselock-{name}")
    assert cli("templates", "erase", "ada", "--yes")[0] == 0
    assert len(list(data_folder("templates").iterdir())) == 2
    assert "nothing of 'ada' to erase" in cli("templates", "erase", "ada", "--yes")[2]


def test_the_locks_lose_the_name_even_under_a_running_guard(cli, private_home):
    records = Records(private_home)
    record, _ = records.begin("aa")
    record.add_lock("2026-01-01T10:00:00", "ada", "removed")
    record.add_lock("2026-01-01T11:00:00", "bob", "removed")
    records.keep(record)
    ended = Records(data_folder("sim"), dry_run=True)
    ended.keep(Record(2**22 + 1, wearer="ada", wearing="00", report={"answer": {"name": "ada"}}))
    (path,) = data_folder("sim").iterdir()
    os.utime(path, (5, 5))
    assert cli("templates", "erase", "ada", "--yes")[0] == 0
    record.armed = True
    records.keep(record)
    locks = json.loads(cli("status", "--json")[1])["locks"]
    assert [lock["name"] for lock in locks] == ["", "bob"] and path.stat().st_mtime == 5
    assert files_that_name("ada", private_home) == []


def test_the_lock_that_erasing_causes_names_nobody(cli, found, ada, private_home):
    with Band.connect(timeout=60) as band:
        band.install(ada.blob)
    ada.save(stored_path("ada"))
    records, path = Records(private_home), stored_path("ada")
    record, _ = records.begin("aa")
    record.wearer = "ada"
    records.keep(record)

    def lock_once_she_is_gone():
        while path.exists():
            time.sleep(0.01)
        time.sleep(0.3)
        record.add_lock("2026-01-01T10:00:00", "ada", "no_template")
        record.wearer = None
        records.keep(record)

    guard = threading.Thread(target=lock_once_she_is_gone, daemon=True)
    guard.start()
    assert cli("templates", "erase", "ada", "--yes")[0] == 0
    guard.join()
    assert [lock["name"] for lock in records.locks()] == [""]


@pytest.mark.parametrize("platform", ["linux", "darwin", "win32"])
def test_a_service_knows_whom_it_guards(platform, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    monkeypatch.setattr(service, "_run", lambda *words, **_: None)
    monkeypatch.setattr(service.mac_bundle, "build", lambda bundle: bundle)
    guard = service.this_service(False, platform)
    for name in ("adam", 'Zoë & $"x"'):
        guard.install([f"--name={name}", "--silence=6"])
        assert guard.guards(name) and not guard.guards(name[:-1])
