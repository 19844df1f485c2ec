"""What is built for a board, and which boards are refused."""

import shutil

import pytest

from pulselock.device.flashing import build, build_firmware
from pulselock.device.flashing.identity import Identity
from pulselock.errors import DeviceError, PulselockError
from pulselock.signal_path import firmware_files
from support.paths import ROOT

XTENSAWIN = 10 << 10 | 3 << 8 | 6
RV32IMC = 11 << 10 | 3 << 8 | 6


@pytest.mark.parametrize(
    ("architecture", "number"), [("xtensawin", 10), ("rv32imc", 11), ("x64", 2)]
)
def test_native_code_is_for_the_architecture_asked_for(architecture, number):
    files = build_firmware(architecture)
    modules = [content for path, content in files.items() if path.endswith(".mpy")]
    assert {content[:2] for content in modules} == {b"M\x06"}
    assert {content[2] >> 2 & 0x0F for content in modules} == {0, number}
    assert [path for path in files if not path.endswith(".mpy")] == [build.MODEL, build.MAIN]
    assert all(path.startswith(build.FOLDERS) for path in files if path != build.MAIN)


def test_the_build_does_not_depend_on_line_endings(tmp_path):
    for name in ("firmware", "shared_models"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for path in tmp_path.rglob("*.py"):
        path.write_text(path.read_text(encoding="utf-8"), encoding="utf-8", newline="\r\n")
    with firmware_files.using(tmp_path) as clone:
        built = build_firmware("xtensawin")
    assert built == build_firmware("xtensawin")
    assert firmware_files.is_in_use(clone)


def test_an_unknown_architecture_is_refused():
    with pytest.raises(PulselockError, match="xtensawin"):
        build_firmware("armv6m")


def identity(chip, version, mpy, preview=False, platform="esp32"):
    return Identity(platform, f"Generic module with {chip}", version, preview, mpy)


@pytest.mark.parametrize(
    ("board", "architecture"),
    [
        (identity("ESP32", (1, 23, 0), XTENSAWIN), "xtensawin"),
        (identity("ESP32-S3", (1, 27, 0), XTENSAWIN), "xtensawin"),
        (identity("ESP32C3", (1, 24, 0), RV32IMC), "rv32imc"),
        (identity("ESP32-C3FH4", (1, 28, 0), RV32IMC), "rv32imc"),
        *(
            (identity(part, (1, 28, 0), XTENSAWIN), "xtensawin")
            for part in (
                "ESP32-S3-FN8",
                "ESP32-S3-PICO-1-N8R2",
                "ESP32-PICO-D4",
                "ESP32-PICO-V3-02",
                "ESP32-UNICORE",
                "ESP32-D2WD",
                "ESP32-S0WD",
            )
        ),
        (identity("ESP32C6", (1, 29, 0), 1 << 16 | RV32IMC, preview=True), "rv32imc"),
    ],
)
def test_supported_boards(board, architecture):
    assert board.require_supported() == architecture


@pytest.mark.parametrize(
    ("board", "why"),
    [
        (identity("ESP32", (1, 19, 1), XTENSAWIN), "older than 1.23"),
        (identity("ESP32C3", (1, 23, 0), 3 << 8 | 6), "needs 1.24"),
        (identity("ESP32C6", (1, 24, 0), RV32IMC, preview=True), "needs 1.24"),
        *(
            (identity(part, (1, 28, 0), RV32IMC), "needs an ESP32")
            for part in (
                "ESP32-S2FN4R2",
                "ESP32-C2",
                "ESP32-C5",
                "ESP32-C61",
                "ESP32-H2",
                "ESP32-P4",
            )
        ),
        (identity("ESP32", (1, 28, 0), 3 << 8 | 6), "cannot load native code"),
        (identity("ESP32", (2, 0, 0), 10 << 10 | 7), "format 7.0"),
        (identity("ESP32S2", (1, 28, 0), XTENSAWIN), "needs an ESP32"),
        (identity("RP2040", (1, 28, 0), 0, platform="rp2"), "needs an ESP32"),
    ],
)
def test_refused_boards(board, why):
    with pytest.raises(DeviceError, match=why):
        board.require_supported()
