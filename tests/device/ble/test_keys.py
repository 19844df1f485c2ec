import os

import pytest

from pulselock.common.home import write_private
from pulselock.device.ble import keys
from pulselock.errors import PulselockError
from support.skips import need_posix

GOLDEN = (
    b'{"format": "pulselock-key", "version": 1, "band": "24a160c0ffee", '
    b'"key": "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"}\n'
)


@pytest.fixture
def path(tmp_path):
    write_private(tmp_path / "band.key", GOLDEN)
    return tmp_path / "band.key"


def test_version_1_stays_as_it_is(path):
    pairing = keys.load(path)
    assert pairing == keys.Pairing(bytes(range(32)), "24a160c0ffee")
    assert pairing.to_bytes() == GOLDEN
    assert "x01" not in repr(pairing)


def test_a_newer_version_is_refused_by_name(path):
    path.write_bytes(GOLDEN.replace(b'"version": 1', b'"version": 2'))
    with pytest.raises(PulselockError, match=r"version 2 key.*upgrade"):
        keys.load(path)


@pytest.mark.parametrize(
    "content",
    [b"", b"\xff", b"[]", b"{}", b"[" * 4000, GOLDEN[:-9], GOLDEN.replace(b"1e1f", b"1e")],
    ids=range(7),
)
def test_anything_else_is_not_a_key(path, content):
    path.write_bytes(content)
    with pytest.raises(PulselockError, match="is not a pulselock key"):
        keys.load(path)


def test_a_missing_key_a_folder_and_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, words in (("none", "pulselock pair"), ("", "not a pulselock"), ("pipe", "not a")):
        with pytest.raises(PulselockError, match=words):
            keys.load(tmp_path / name)


@pytest.mark.parametrize("mode", [0o640, 0o604, 0o602])
def test_a_key_that_others_can_get_at_is_refused(path, mode):
    need_posix()
    path.chmod(mode)
    with pytest.raises(PulselockError, match="chmod 600"):
        keys.load(path)


def test_a_key_that_another_user_could_replace_is_refused(path, monkeypatch):
    if path.stat().st_uid == 0:
        os.chown(path, 4242, -1)
    monkeypatch.setattr(os, "getuid", lambda: 0)
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    with pytest.raises(PulselockError, match="belongs to another user"):
        keys.load(path)
