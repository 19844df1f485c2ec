"""The simulated board behaves like an ESP32, whatever program it runs."""

import subprocess
import sys

import pytest
import serial
from mpremote.transport import TransportExecError

from pulselock.errors import DeviceError
from pulselock.simulator import FASTEST, PAUSED, SimulatedBand
from support.simulated import PATIENCE_S, raw_repl, run_on, wait_for

IDLE = "import time\nwhile True: time.sleep_ms(20)"
ECHO = """
import micropython, select, sys, time
micropython.kbd_intr(-1)
poller = select.poll()
poller.register(sys.stdin, select.POLLIN)
while poller.poll():
    sys.stdout.buffer.write(sys.stdin.buffer.read(1))
"""
SHOUT = """
import link
link._listeners.clear()  # The radio would not understand.
link.listen(lambda message: link.post(message.upper()))
"""
WATCHED = """
import machine, time
print("cause", machine.reset_cause())
watchdog = machine.WDT(timeout=1000)
bus = machine.I2C(0, scl=machine.Pin(22), sda=machine.Pin(21))
while True:
    bus.readfrom_mem(0x57, 0xFF, 1)
    watchdog.feed()
    time.sleep_ms(20)
"""


def running(program=None, **options):
    files = {"main.py": program.encode()} if program else {}
    return SimulatedBand(files, **{"speed": PAUSED, **options})


def connected(sim):
    return serial.Serial(sim.port, timeout=PATIENCE_S)


def test_stock_mpremote_copies_lists_and_runs(tmp_path):
    content = bytes(range(256)) * 8
    (tmp_path / "sent").write_bytes(content)
    commands = "cp sent :kept + cp :kept back + ls + exec print(6*7)"
    with running(IDLE, speed=1) as sim:
        done = subprocess.run(
            [sys.executable, "-m", "mpremote", "connect", sim.port, *commands.split()],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
        assert sim.files()["kept"] == (tmp_path / "back").read_bytes() == content
    assert "2048 kept" in done.stdout
    assert done.stdout.split()[-1] == "42"


def test_the_friendly_repl_evaluates_and_soft_resets_into_main():
    with running("print('main ran')") as sim, connected(sim) as line:
        line.write(b"6*8\x7f7\r")
        assert line.read_until(b">>> ").endswith(b"\r\n42\r\n>>> ")
        line.write(b"for n in (1, 2):\r print(-n)\r\r")
        assert line.read_until(b">>> ").endswith(b"-1\r\n-2\r\n>>> ")
        line.write(b"\x04")
        assert b"MPY: soft reboot\r\nmain ran\r\n" in line.read_until(b">>> ")


def test_a_traceback_shows_only_the_boards_files():
    with running("import time\ntime.ticks_add(0, 1 << 29)") as sim:
        frames = [line for line in sim.console.splitlines() if b"File" in line]
        assert frames == [b'  File "main.py", line 2, in <module>']


@pytest.mark.parametrize("program", [IDLE, ECHO.replace("-1", "3"), "while True: pass"])
def test_ctrl_c_reaches_the_repl(program):
    with running(program, speed=1) as sim:
        assert run_on(sim, "print(1)") == "1\n"
        assert b"KeyboardInterrupt" in sim.console


def test_every_byte_passes_when_ctrl_c_is_off():
    with running(ECHO) as sim, connected(sim) as line:
        line.write(bytes(range(256)))
        assert line.read(256) == bytes(range(256))


def test_input_beyond_the_buffer_is_dropped():
    with running(IDLE) as sim, connected(sim) as line:
        line.write(b"x" * 1000)
        wait_for(lambda: sim.truth().bytes_from_host == 1000)
        assert sim.truth().input_dropped == 1000 - 259


def test_line_noise_changes_and_drops_bytes():
    with (
        running(IDLE, faults={"corrupt_rate": 0.1, "drop_rate": 0.1}) as sim,
        connected(sim) as line,
    ):
        sim.emit(b"a" * 2000)
        sim.clear_faults()
        sim.emit(b"<the end>")
        heard = line.read_until(b"<the end>")[:-9]
    assert len(heard) == pytest.approx(1800, abs=60)
    assert len(heard) - heard.count(b"a") == pytest.approx(180, abs=50)


def test_the_firmware_gets_168_kb_and_no_more():
    with running() as sim:
        assert sim.heap_free() == pytest.approx(168 * 1024, abs=512)
        with pytest.raises(TransportExecError, match="MemoryError"):
            run_on(sim, "kept = [bytearray(1000) for _ in range(172)]")


def test_the_stand_ins_allocate_nothing_in_a_sampling_loop():
    code = """
import gc, machine, select, sys, time
bus = machine.I2C(0, scl=machine.Pin(22), sda=machine.Pin(21))
watchdog, poller, buffer = machine.WDT(), select.poll(), bytearray(b"abc")
poller.register(sys.stdin, select.POLLIN)
def allocated():
    before = gc.mem_alloc()
    for _ in range(20):
        bus.readfrom_mem_into(0x57, 7, buffer)
        for _ in poller.ipoll(0):
            pass
        sys.stdout.buffer.write(buffer)
        watchdog.feed()
        time.sleep_ms(time.ticks_diff(time.ticks_ms(), time.ticks_ms()) + 5)
    return gc.mem_alloc() - before
allocated()
print("", allocated())
"""
    with running() as sim:
        assert run_on(sim, code).split()[-1] == "0"


def test_ticks_wrap_at_two_to_the_thirty():
    code = "import time\na = time.ticks_ms()\ntime.sleep(1.5)\nb = time.ticks_ms()\n"
    code += "print(b < a, time.ticks_diff(b, a))"
    # Not through the REPL, which on a busy computer is reached only after the wrap.
    with running(code, ticks_start_ms=2**30 - 1200) as sim:
        sim.advance(2)
        assert b"True 1500\r\n" in sim.console


def test_time_is_exact_when_advanced_and_still_when_paused():
    with running(IDLE) as sim:
        start = sim.now
        sim.advance(12.345)
        assert sim.now == pytest.approx(start + 12.345, abs=1e-6)
        sim.speed = FASTEST
        wait_for(lambda: sim.now > start + 100)


def test_a_hung_bus_is_ended_by_the_watchdog():
    with running(WATCHED) as sim:
        sim.advance(5)
        sim.inject(bus_hang=True)
        sim.advance(0.9)
        sim.clear_faults()
        assert sim.truth().watchdog_resets == 0
        sim.advance(1)
        assert sim.truth().watchdog_resets == 1
        assert sim.console.endswith(b"cause 3\r\n")


def test_the_watchdog_outlives_ctrl_c_and_a_soft_reset():
    # Each piece that the laptop sends may cost 0.3 s, and a busy one sends more pieces.
    with running(WATCHED.replace("timeout=1000", "timeout=10_000")) as sim:
        run_on(sim, "pass", soft_reset=True)
        assert sim.truth().watchdog_resets == 0
        sim.advance(10)
        assert sim.truth().watchdog_resets == 1


def test_a_timer_runs_at_the_repl_until_a_soft_reset():
    with running() as sim:
        run_on(
            sim, "import machine\nmachine.Timer(0, period=500, callback=lambda _: print('tick'))"
        )
        before = sim.console.count(b"tick")
        sim.advance(2)
        assert sim.console.count(b"tick") == before + 4
        run_on(sim, "pass", soft_reset=True)
        sim.advance(2)
        assert sim.console.endswith(b">")


def test_a_stall_freezes_the_processor():
    with running(WATCHED) as sim:
        sim.stall(1.2)
        sim.advance(1.1)
        assert sim.truth().watchdog_resets == 1


def test_a_power_cut_at_any_write_leaves_littlefs_whole():
    rewrite = "with open('note', 'w') as file: file.write('new' * 300)"
    outcomes = []
    for cut in range(1, 40):
        files = {"main.py": rewrite.encode(), "note": b"old"}
        with SimulatedBand(files, speed=PAUSED, faults={"power_cut_at_write": cut}) as sim:
            outcomes.append(sim.files()["note"])
            if sim.powered:
                break
            assert sim.truth().flash_writes == cut
    assert (outcomes[0], outcomes[-1]) == (b"old", b"new" * 300)
    assert set(outcomes) == {b"old", b"new" * 300}


def test_failing_flash_raises_eio():
    with (
        running(faults={"flash_failing": True}) as sim,
        pytest.raises(TransportExecError, match="EIO"),
    ):
        run_on(sim, "open('note', 'w').close()")


def test_chip_version_and_pins_are_the_chosen_ones():
    with running(chip="ESP32C3", version=(1, 27, 0), sensor_pins=(6, 7)) as sim:
        code = "import os, sys\nprint(sys.platform, os.uname().release, os.uname().machine)"
        assert run_on(sim, code) == "esp32 1.27.0 Simulated band with ESP32C3\n"
        scan = "from machine import *\nprint(I2C(0, sda=Pin(6), scl=Pin({})).scan())"
        assert [run_on(sim, scan.format(pin)) for pin in (7, 8)] == ["[87]\n", "[]\n"]
        with pytest.raises(TransportExecError, match="invalid pin"):
            run_on(sim, scan.format(22))


def test_opening_the_port_can_reset_into_the_bootloader():
    with running(IDLE) as sim:
        sim.inject(reset_on_open=True, bootloader=True)
        with connected(sim):
            wait_for(lambda: sim.console.endswith(b"waiting for download\r\n"))
        assert sim.truth().boots == 2


def test_usb_stalls_only_when_nobody_listens():
    code = "import sys, time\nwhile True:\n sys.stdout.buffer.write(b'.')\n time.sleep_ms(50)"
    with running(code, faults={"usb_stall": True}) as sim:

        def dots_in_a_second():
            before = sim.console.count(b".")
            sim.advance(1)
            return sim.console.count(b".") - before

        assert dots_in_a_second() == 4
        with connected(sim):
            sim.advance(1)
            assert dots_in_a_second() == 20


def test_a_pulled_cable_fails_the_host_and_not_the_band():
    with running(IDLE) as sim, connected(sim) as line:
        sim.unplug()
        with pytest.raises(serial.SerialException):
            line.read(1)
        with pytest.raises(DeviceError, match="unplugged"):
            connected(sim)
        sim.plug_in()
        assert run_on(sim, "print(1)") == "1\n"
        assert sim.truth().boots == 1


def test_a_crashed_interpreter_reboots_the_board():
    crash = "@micropython.viper\ndef crash(): ptr8(0)[0] = 1\ncrash()"
    with running() as sim, raw_repl(sim) as repl:
        repl.exec_raw_no_follow(crash)
        wait_for(lambda: sim.truth().boots == 2)
        assert b"Guru Meditation" in sim.console


def test_the_side_channel_carries_messages_and_resets():
    with running(SHOUT + IDLE) as sim, sim.side_channel() as channel:
        channel.settimeout(PATIENCE_S)
        channel.send(b"hello")
        assert channel.recv(100) == b"MHELLO"
        sim.reset()
        assert channel.recv(100) == b"R"


def test_messages_do_not_move_the_clock_of_a_stepped_band():
    with running(SHOUT + IDLE) as sim, sim.stepped(), sim.side_channel() as channel:
        channel.settimeout(PATIENCE_S)
        sim.advance(1)
        before = sim.now
        channel.send(b"hello")
        sim.advance(0.03)
        assert channel.recv(100) == b"MHELLO"
        assert sim.now - before == pytest.approx(0.03, abs=0.005)


def test_a_closed_band_says_so():
    with running() as sim:
        pass
    with pytest.raises(DeviceError, match="stopped"):
        sim.advance(1)
