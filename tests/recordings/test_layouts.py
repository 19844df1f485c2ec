"""Several channels in one column, and many samples on a line: one channel reads back the same."""

import json
import random
import sys
from pathlib import Path

import edfio
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from pulselock.errors import RecordingError
from pulselock.recordings import read_recording
from pulselock.recordings.datasets import find_sessions
from recordings.layouts import LAYOUTS, Signal, workbook, written
from recordings.made_up import pulse
from recordings.outcomes import check_outcome, mutated

S = Signal()
# Each of these starts a process.
SLOW = ("matlab_time_vector", "matlab_4", "spreadsheet")


def read(saved, name, signal=S, **options):
    content, needed = LAYOUTS[name](signal)
    return read_recording(saved(content), **needed | options)


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout(saved, name):
    recording = read(saved, name)
    assert_array_equal(recording.samples, S.ir)
    assert recording.rate == S.rate
    assert bool(recording.warnings) == name.startswith("two_")


@pytest.mark.parametrize("name", sorted(set(LAYOUTS) - set(SLOW)))
def test_any_signal_reads_back_the_same(saved, name):
    rng = random.Random(name)
    signal = Signal(
        rate=rng.choice([25, 50, 100, 125, 200]),
        bpm=rng.randint(50, 130),
        level=rng.choice([3000, 51_000, 240_000]),
        block=rng.choice([4, 10, 32, 50]),
    )
    recording = read(saved, name, signal)
    assert_array_equal(recording.samples, signal.ir)
    assert recording.rate == signal.rate


def as_bytes(content):
    if isinstance(content, list):
        content = "".join(f"{line}\n" for line in content)
    return content if isinstance(content, bytes) else content.encode()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_damaged_file_never_gives_a_traceback(saved, name):
    rng, content = random.Random(name), as_bytes(LAYOUTS[name](Signal(block=5))[0])
    content = content if name in SLOW else content[:6000]
    for _ in range(2 if name in SLOW else 5):
        check_outcome(saved(mutated(content, rng)), rng.choice([None, 100]))


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("long_form", "RED"),
        ("long_form_labelled", "red"),
        ("one_channel_after_the_other", "red"),
        ("two_sensors", "sensor 1"),
        ("two_sensors", "sensor 0/red"),
        ("two_sensors_unnamed", "sensor 2"),
        ("two_sensors_lettered", "B"),
        ("two_in_turn", "turn 2"),
        ("emotibit", "PG"),
        ("buffers", "buffer 1"),
        ("buffers_named", "red"),
        ("blocks_tagged", "red"),
        ("json_lists", "red"),
        ("json_channels", "red"),
        ("polar", "channelSamples 2"),
        ("spreadsheet", "Pulse/red"),
    ],
)
def test_another_channel_can_be_chosen(saved, name, channel):
    assert_array_equal(read(saved, name, channel=channel).samples, S.red)


def test_a_choice_among_sensors_is_said_and_a_wrong_one_lists_them(saved):
    assert (
        "took 'sensor 0', and --channel chooses 'sensor 1'"
        in read(saved, "two_sensors").warnings[0]
    )
    with pytest.raises(RecordingError, match=r"no channel 'green'.*'red', 'ir'"):
        read(saved, "long_form", channel="green")


@pytest.mark.parametrize(
    "label",
    [
        lambda n: "rest" if n < 700 else "walk",
        lambda n: "red" if n % 400 < 200 else "green",
        lambda n: "yes" if n % 40 == 0 else "no",
        lambda n: n % 4,
    ],
    ids=["activity", "stimulus", "beat", "place in the FIFO"],
)
def test_a_label_does_not_split_a_signal(saved, label):
    rows = [f"{ms},{label(n)},{ir}" for n, (ms, _, ir) in enumerate(S.rows)]
    recording = read_recording(saved(["time,what,ir", *rows]))
    assert_array_equal(recording.samples, S.ir)
    assert not recording.warnings


def test_mains_hum_is_not_two_sensors(saved):
    samples = S.ir + 1500 * (np.arange(len(S.ir)) % 2)
    assert_array_equal(read_recording(saved(samples), rate=100).samples, samples)


@pytest.mark.parametrize("count", [3, 20])
def test_channels_that_are_alike_are_not_a_block(saved, count):
    table = np.add.outer(S.ir, np.arange(count) % 3)
    path = saved([",".join(map(str, row)) for row in table])
    assert_array_equal(read_recording(path, rate=50, channel="1").samples, S.ir)


@pytest.mark.parametrize("name", ["long_form", "other_rows", "emotibit", "buffers"])
def test_lost_rows_stay_a_gap(saved, name):
    signal = Signal()
    del signal.rows[250:500], signal.blocks[10:20]
    expected = np.array(S.ir, float)
    expected[250:500] = np.nan
    assert_array_equal(read(saved, name, signal).samples, expected)


def test_a_sliding_window_gives_each_sample_once(saved):
    lines = [" ".join(map(str, S.ir[at : at + 100])) for at in range(0, len(S.ir) - 99, 25)]
    assert_array_equal(read_recording(saved(lines), rate=50).samples, S.ir[75:])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([" ".join(map(str, pulse(100, 50, 60 + n, 9000 * n))) for n in range(1, 9)], "blocks of"),
        (np.delete(np.column_stack([S.ir, S.red]), 501), "2 signals alternate"),
        ([f"$OX {red:x} {ir:x}" for _, red, ir in S.rows], "hexadecimal.*--channel"),
        (['{"name": "ada"}'], "no samples"),
    ],
    ids=["excerpts", "a turn missed", "unnamed hexadecimal", "settings"],
)
def test_what_cannot_be_told_apart_is_refused_by_name(saved, lines, message):
    with pytest.raises(RecordingError, match=message):
        read_recording(saved(lines), rate=50)


def test_a_24_bit_clock_wraps(saved):
    stamps = (2**24 - 10**6 + 20_000 * np.arange(len(S.ir))) % 2**24
    lines = [f"$PPGV0 0 1 {ir:x} {us:x} *0" for ir, us in zip(S.ir, stamps, strict=True)]
    assert_array_equal(read_recording(saved(lines)).samples, S.ir)


def test_json_that_is_cut_short_gives_what_it_holds(saved):
    text = LAYOUTS["polar"](S)[0]
    recording = read_recording(saved(text[: text.index(str(76 * 10**16 + 25_000 * 10**6))]))
    assert_array_equal(recording.samples, S.ir[:1000])
    assert "cut short" in recording.warnings[0]


def test_json_on_one_long_line(saved):
    samples = pulse(200_000).tolist()
    assert_array_equal(
        read_recording(saved(json.dumps({"ppg": samples})), rate=100).samples, samples
    )


def test_counts_kept_in_16_bits_are_joined_up(saved):
    counts = pulse(3000, level=131_300)
    recording = read_recording(saved(counts % 65536), rate=100)
    assert_array_equal(np.diff(recording.samples), np.diff(counts))
    assert "16 bits" in recording.warnings[0]


@pytest.mark.parametrize("leak", [0, 1])
def test_a_signal_that_follows_the_ambient_light_is_pointed_out(saved, leak):
    light = np.rint(9000 * np.sin(np.arange(len(S.ir)) / 17) + 10_000)
    rows = [f"{ms},{ir + leak * lit},{lit}" for (ms, _, ir), lit in zip(S.rows, light, strict=True)]
    warnings = read_recording(saved(["t,ir,ambient", *rows])).warnings
    assert ["daylight" in warning for warning in warnings] == [True] * leak


def sleep_study():
    wave = np.array(S.ir[:1000]) / 1e5
    signals = [("ECG", np.repeat(wave, 4), 200), ("SpO2 Pleth", wave, 50), ("Pulse", wave[:20], 1)]
    return edfio.Edf(
        [edfio.EdfSignal(values, rate, label=label) for label, values, rate in signals],
        annotations=[edfio.EdfAnnotation(1, None, "lights off")],
    ).to_bytes()


def test_edf_gives_each_signal_its_own_rate(saved):
    recording = read_recording(saved(sleep_study()))
    assert (recording.channel, recording.rate, recording.warnings) == ("SpO2 Pleth", 50, ())
    assert_allclose(recording.samples, np.array(S.ir[:1000]) / 1e5, atol=1e-5)
    assert read_recording(saved(sleep_study()), channel="ecg").rate == 200


def test_faulty_edf_files(saved):
    assert "truncated" in read_recording(saved(sleep_study()[:-9])).warnings[0]
    broken = sleep_study().replace(b"EDF+C", b"EDF+D").replace(b"+19\x14", b"+99\x14")
    with pytest.raises(RecordingError, match="breaks between its records"):
        read_recording(saved(broken))
    with pytest.raises(RecordingError, match="named like a pulse"):
        read_recording(saved(sleep_study().replace(b"Pleth", b"     ")))


def test_a_refused_edf_file_is_let_go_while_the_error_is_held(saved):
    path = saved(sleep_study().replace(b"Pleth", b"     "))
    with pytest.raises(RecordingError) as held:
        read_recording(path)
    if sys.platform == "linux":
        assert str(path) not in Path("/proc/self/maps").read_text()
    path.write_bytes(b"")  # Windows refuses this while the file is mapped.
    assert "named like a pulse" in str(held.value)


def test_a_spreadsheet_that_would_fill_the_memory_is_refused(saved):
    corners = '<row><c r="A1"><v>1</v></c><c r="XFD1048576"><v>1</v></c></row>'
    with pytest.raises(RecordingError, match="damaged spreadsheet"):
        read_recording(saved(workbook({"A": corners})))
    with pytest.raises(RecordingError, match="times its size"):
        read_recording(saved(workbook({"A": "<row/>" * 9_000_000})))


def test_a_time_vector_shows_gaps_and_is_never_the_signal(saved):
    kept = np.r_[0:500, 600 : len(S.ir)]
    path = saved(written(np.savez, timer=np.array(S.ms)[kept], hr=np.array(S.ir)[kept], fs=50))
    assert np.flatnonzero(np.isnan(read_recording(path).samples)).tolist() == list(range(500, 600))
    with pytest.raises(RecordingError, match="'timer' holds no samples"):
        read_recording(path, channel="timer")


def test_physionets_matlab_file_is_read_by_its_header(saved, tmp_path):
    values = np.array([S.red, S.ir]) - np.array([[88_000], [110_000]])
    path = saved(written(scipy.io.savemat, {"val": values.astype("<i2")}, format="4"), "ada/r.mat")
    signals = [f"r.mat 16+24 1/NU 16 0 0 0 0 {name}" for name in ("II", "PLETH")]
    saved([f"r 2 125 {len(S.ir)}", *signals], "ada/r.hea")
    recording = read_recording(path)
    assert (recording.rate, recording.samples.tolist()) == (125, values[1].tolist())
    assert [session.name for session in find_sessions(tmp_path)] == ["r"]


def test_notes_beside_a_persons_recordings_are_not_sessions(saved, tmp_path):
    saved(LAYOUTS["long_form"](S)[0], "ada/a.csv")
    saved('{"age": 36}', "ada/a.json")
    saved(sleep_study(), "bob/night.edf")
    assert [session.path.name for session in find_sessions(tmp_path)] == ["a.csv", "night.edf"]


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t"])
def test_one_lost_packet_of_three_samples_is_a_gap(saved, separator):
    signal = Signal(rate=25, block=3)
    del signal.blocks[50]
    lines = [line.replace(",", separator) for line in LAYOUTS["emotibit"](signal)[0]]
    assert np.flatnonzero(np.isnan(read_recording(saved(lines)).samples)).tolist() == [
        150,
        151,
        152,
    ]


def test_another_sensors_buffer_does_not_hide_the_pulse(saved):
    shaking = pulse(4 * len(S.ir), 200, level=900).reshape(-1, 4)
    rows = [
        ",".join(map(str, [ms, ir, *acc])) for (ms, _, ir), acc in zip(S.rows, shaking, strict=True)
    ]
    assert_array_equal(read_recording(saved(["t,ir,acc1,acc2,acc3,acc4", *rows])).samples, S.ir)


def test_another_sensors_rate_is_not_the_pulses(saved):
    tree = {"acc": {"fs": 32, "x": S.red}, "ppg": {"ir": S.ir}}
    with pytest.raises(RecordingError, match="--rate"):
        read_recording(saved(json.dumps(tree)))
    arrays = {"acc/fs": 32, "acc/x": S.red, "ppg/ir": S.ir, "ppg/fs": 50}
    assert read_recording(saved(written(np.savez, **arrays))).rate == 50


def test_a_garbled_first_tag_is_not_the_sensor_taken(saved):
    header, *rows = LAYOUTS["two_sensors"](S)[0]
    recording = read_recording(saved([header, "4.98 70 88000 110000", *rows]))
    assert_array_equal(recording.samples, S.ir)


def test_blocks_with_pauses_between_them_are_pointed_out(saved):
    signal = Signal(block=50)
    del signal.blocks[::2]
    assert "do not continue" in read(saved, "buffers", signal).warnings[0]


@pytest.mark.parametrize("space", [" ", "\u00a0", "\u202f"])
def test_titles_show_that_spaces_between_tabs_group_thousands(saved, space):
    rows = [[f"{round(value):,}".replace(",", space) for value in row] for row in S.rows]
    text = "\n".join(map("\t".join, [["time (ms)", "red", "ir"], *rows])) + "\n"
    assert_array_equal(read_recording(saved(text.encode())).samples, S.ir)


def test_titles_show_that_spaces_between_tabs_part_columns(saved):
    rows = (f"{ms}\t{red % 400 + 100} {ir % 400 + 500}\n" for ms, red, ir in S.rows)
    recording = read_recording(saved(("ms\tred ir\n" + "".join(rows)).encode()))
    assert_array_equal(recording.samples, np.array(S.ir) % 400 + 500)


def test_an_empatica_export_whose_start_became_a_spreadsheets_day_number(saved):
    recording = read_recording(saved(b"41467.9490625\n64\n" + b"-1.5\n2.5\n0.5\n" * 50))
    assert (recording.rate, len(recording.samples), recording.samples[0]) == (64, 150, -1.5)
