"""The same samples, however they were written, read the same."""

import gzip
import os
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pulselock.errors import RecordingError
from pulselock.recordings import read_recording
from recordings.made_up import IR, pulse, table

PLAIN = table("Time (s),Red,IR", "{s:.2f},{red},{ir}")
TIMED = [
    ("time_ms;RED;ir", "{ms};{red};{ir}"),
    ("t\tred\tir", "{s}\t{red}\t{ir}"),
    ("t | red | ir", "{s} | {red} | {ir}"),
    ("Time (s)  Red  IR", "  {s:6.2f} {red:8} {ir:8}"),
    ("# time,red,ir", "{s:.18e} {red:.18e} {ir:.18e}"),
    ("time, red, ir", "{s},\t{red},\t{ir}"),
    ('"time","red","ir"', '"{s}", "{red}", "{ir}"'),
    ("time,red,ir", "{s},{red},{ir},"),
    ("time;red;ir;;", "{s};{red};{ir};;"),
    ("ir,red,time", "{ir},{red},{s}"),
    (",time,ir,who", "{n},{s},{ir},ada"),
    ("who,millis,irValue,ir_filtered,ir_valid,bpm", "ada,{ms},{ir},{red},1,{red}"),
    ("sep=;\nMy pulse\nExported;2024\n\nClock;Sensor;Sensor\nTime;Red;IR", "{s};{red};{ir}"),
    ("time,ir\nms,counts", "{ms},{ir}"),
    ("time,ir", "{ms} ms,{ir} counts"),
    ("time,ir", '{s},"{ir:,}"'),
    ("Zeit;Wert", "{ms};{ir}"),
    ("'Elapsed time','PLETH'\n'hh:mm:ss.mmm','NU'", "'{clock}',{ir}"),
    ("ambient;channel 2;channel 1;channel 0;time", "-9;{red};{red};{ir};{ms}"),
    ("0,1", "{ms},{ir}"),
    ("x,y", "{s},{ir}"),
    ("", "{ms},{ir}"),
    ("", "{s} {ir}"),
    ("", "{ms},RED,{red},IR,{ir}"),
    ("date,time,ppg", "2024-01-31,{clock},{ir}"),
    ("when,ppg", "2024-01-31T{clock}+01:00,{ir}"),
    ("when;ppg", "31.01.2024 {clock};{ir}"),
    ("when\tppg", "1/31/2024 {clock} PM\t{ir}"),
    ("when,ppg", "31 Jan 2024 {clock},{ir}"),
    ("time red ir", "{clock} {red} {ir}"),
    ("Initializing...", "{clock} -> {ir}"),
    ("12:00:58.100 -> red,ir", "{clock} -> {red},{ir}"),
    ("", "{clock} > {ms},{ir}"),
    ("", "{clock} ->  R[{red}] IR[{ir}] G[0]"),
    ("", "[2024-01-31 {clock}] >PPGSignal:{ir}"),
    ("", "[{s:10.6f}] {ir}"),
    ("", "t={ms}ms, red={red}, ir={ir}, HR=-999, HRvalid=0"),
    ("", "{ms} Red: {red} Avg IR: {red} IR: {ir}"),
    ("", ">time:{ms}\n>red:{red}\n>ir:{ir}"),
    ("", ">red:{ms}:{red}\n>ir:{ms}:{ir}"),
    ("", '{{"t": {s}, "red": {red}, "ir": {ir}}}'),
    ("", "\x1b[0;32mI ({ms}) max30102: ir={ir}\x1b[0m"),
    ("", "b'{ms},{ir}\\r\\n'"),
    ("", "({ms}, {ir})"),
    ("", "DATA:{ms},{ir}"),
    ('"time,ir"', '"{s},{ir}"'),
    ("# Sample rate: 100 Hz\nred,ir", "{red},{ir}"),
    ("fs,100\nred,ir", "{red},{ir}"),
    ("1600000000.000000\n100.000000", "{ir}"),
    ("2013-07-12 22:46:39\n100.0", "{ir}.0"),
    (
        "Phone timestamp;sensor timestamp [ns];channel 0;channel 1;channel 2;ambient",
        "2022-04-25T{clock};70420197{ms:04}000000;{ir};{red};{red};-644;",
    ),
]
UNTIMED = [
    ("", "{ir}"),
    ("IR", "{ir},"),
    ("Port: COM3 | Baud Rate: 115200\nPlace your finger", "{ir}"),
    ("RED,IR", "{red},{ir}"),
    ("Sample,RED,IR", "{n},{red},{ir}"),
    ("time,ppg", "{n},{ir}"),
    ("", "{n},{ir}"),
    ("", "red={red}, ir={ir}"),
    ("", "IR: {ir}"),
    ("", "S{ir}"),
    ("", "ir={ir}, T=36.{red}"),
    (",0", "{n},{ir}"),
    ('My pulse\n""', "{ir}"),
    ("RED,IR\n-,-", "{red},{ir}"),
    ("", "{ir}\n--------"),
    ("RED,IR", '"{red:,}","{ir:,}"'),
    ("", "{ir}\nBPM=72"),
]


def assert_is_the_pulse(recording):
    assert_array_equal(recording.samples, IR)
    assert recording.rate == 100
    assert not recording.warnings


@pytest.mark.parametrize(("header", "row"), TIMED)
def test_forms_that_show_their_rate(saved, header, row):
    assert_is_the_pulse(read_recording(saved(table(header, row))))


@pytest.mark.parametrize(("header", "row"), UNTIMED)
def test_forms_without_a_rate_ask_for_it(saved, header, row):
    path = saved(table(header, row))
    with pytest.raises(RecordingError, match="--rate"):
        read_recording(path)
    assert_is_the_pulse(read_recording(path, rate=100))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(saved, encoding, end):
    text = end.join(["Größe des Pulses", *PLAIN])
    assert_is_the_pulse(read_recording(saved(text, encoding=encoding)))


def test_a_channel_is_found_by_its_name_in_a_code_page(saved):
    path = saved(table("t;Rötung;Intensität", "{ms};{red};{ir}"), encoding="cp1252")
    assert_is_the_pulse(read_recording(path, channel="INTENSITÄT"))


@pytest.mark.parametrize("grouping", ["", ".", " ", "\xa0", "'"])
def test_decimal_commas_and_thousands(saved, grouping):
    lines = table("t;ir", "{s:.3f};{ir:_}")
    text = [line.replace(".", ",").replace("_", grouping) for line in lines]
    assert_is_the_pulse(read_recording(saved(text)))


@pytest.mark.parametrize(
    "values", [(IR - 50800) / 100, IR / 1e5, IR / 10, IR / 2], ids=["signed", "small", "10", "2"]
)
def test_one_column_with_decimal_commas_is_not_two(saved, values):
    path = saved([f"{value:g}".replace(".", ",") for value in values])
    assert_array_equal(read_recording(path, rate=100).samples, values)


@pytest.mark.parametrize(("header", "mark"), [("", ","), ("red;ir", ","), ("red;ir", ".")])
def test_a_mark_that_could_group_thousands_is_pointed_out(saved, header, mark):
    lines = table(header, "{red:_};{ir:_}" if header else "{ir:_}")
    recording = read_recording(saved([line.replace("_", mark) for line in lines]), rate=100)
    assert_array_equal(recording.samples, IR / 1000)
    assert "--scale 1000" in recording.notes[-1]


@pytest.mark.parametrize("negative", ["\u2212{}", "({})", "{}-"])
def test_negative_numbers(saved, negative):
    path = saved(["t,ppg", *(f"{n * 10},{negative.format(ir)}" for n, ir in enumerate(IR))])
    assert_array_equal(read_recording(path).samples, -IR)


def test_all_samples_in_one_row(saved):
    assert_is_the_pulse(read_recording(saved(str(IR.tolist())), rate=100))


def test_messages_are_skipped_and_reported(saved):
    lines = list(PLAIN)
    lines[100:100] = ["", " ", ",,", "Temp: 25,30,1", PLAIN[0], "1.0,2,31.01,2,3", "\x1b]0;x\x07"]
    recording = read_recording(saved(["rst:0x1 (POWERON_RESET)", *lines, "Total,9,9", "\0" * 99]))
    assert_is_the_pulse(recording)
    assert "6 lines without a sample, such as line 104: ',,'" in recording.notes[-1]


def test_a_rare_pair_of_numbers_in_one_column_is_a_message(saved):
    assert_is_the_pulse(read_recording(saved([*IR[:99], "72,97", *IR[99:]]), rate=100))


def test_zeros_at_start_up_are_not_a_decimal_comma(saved):
    path = saved(["0,0"] * 3100 + table("", "{red},{ir}"))
    assert_array_equal(read_recording(path, rate=100, channel="2").samples[3100:], IR)


def test_a_long_banner_is_passed_over(saved):
    assert_is_the_pulse(read_recording(saved(["No finger?"] * 30_000 + PLAIN)))


def test_a_long_banner_with_numbers_is_passed_over(saved):
    lines = ["11:59:00.000 -> No finger?"] * 10_000 + table("", "{clock} -> {ir}")
    assert_is_the_pulse(read_recording(saved(lines)))


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "1e999", "5\xff3", "1e300"])
def test_a_missing_or_garbled_value_is_a_lost_sample(saved, cell):
    lines = list(PLAIN)
    lines[51] = f"0.50,1,{cell}"
    assert_array_equal(
        read_recording(saved(lines)).samples, np.where(np.arange(300) == 50, np.nan, IR)
    )


@pytest.mark.parametrize("row", ["{ir}", "9{ms:04},{ir}", "t=9{ms:04} ir={ir}"])
def test_a_last_line_cut_anywhere_never_gives_a_wrong_sample(saved, row):
    lines = table("", row)[:60]
    for kept in range(1, len(lines[-1])):
        path = saved("\n".join([*lines[:-1], lines[-1][:kept]]))
        samples = read_recording(path, rate=100).samples
        assert_array_equal(samples[np.isfinite(samples)], IR[:59])


@pytest.mark.parametrize("row", ["{ir}", "9{ms:04},{ir}", "t=9{ms:04} ir={ir}", "{clock} -> {ir}"])
def test_a_first_line_cut_anywhere_never_gives_a_wrong_sample(saved, row):
    lines = table("", row)[1:61]  # The first ends in 0, which sensors really give at start-up.
    for cut in range(1, len(lines[0])):
        samples = read_recording(saved([lines[0][cut:], *lines[1:]]), rate=100).samples
        assert_array_equal(samples[-59:], IR[2:61])
        assert len(samples) == 59 or (len(samples) == 60 and not abs(samples[0] - IR[1]) > 0)


def test_blocks_join_without_loss(saved):
    samples = pulse(30_000)
    text = "t,ir\r\n" + "".join(f"{n * 10},{value}\r\n" for n, value in enumerate(samples))
    recording = read_recording(saved(text, encoding="utf-16"))
    assert_array_equal(recording.samples, samples)
    assert not any("skipped" in note for note in recording.notes)


def test_gzip_is_told_by_content(saved):
    assert_is_the_pulse(read_recording(saved(gzip.compress("\n".join(PLAIN).encode()))))


def test_a_cut_gzip_gives_what_it_holds_with_a_warning(saved):
    recording = read_recording(saved(gzip.compress("\n".join(PLAIN).encode())[:-300]))
    samples = recording.samples[np.isfinite(recording.samples)]
    assert len(samples) > 200
    assert_array_equal(samples, IR[: len(samples)])
    assert "cut short" in recording.warnings[0]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=["\n".join(PLAIN)], daemon=True).start()
    assert_is_the_pulse(read_recording(pipe))


@pytest.mark.parametrize(
    ("header", "wanted"),
    [("t,a,b", "B"), ("t,red,green", "green"), ("t,ppg1,ppg2", "3"), ("", "column 3")],
)
def test_several_possible_channels_ask_which(saved, header, wanted):
    path = saved(table(header, "{ms},{red},{ir}"))
    with pytest.raises(RecordingError, match=r"could be in any of.*--channel"):
        read_recording(path)
    assert_is_the_pulse(read_recording(path, channel=wanted))


def test_infrared_is_taken_over_red_and_that_is_said(saved):
    assert "took 'IR' over 'Red'" in read_recording(saved(PLAIN)).notes[0]
    assert_array_equal(read_recording(saved(PLAIN), channel="red").samples, IR - 7000)


@pytest.mark.parametrize(
    ("header", "channel", "message"),
    [
        ("t,red,ir", "green", "has no channel 'green'; give --channel one of 't', 'red', 'ir'"),
        ("t,red,ir", "1", "'t' holds no samples"),
        ("t,ir,ir", "ir", "several channels called 'ir'"),
        ("t,ecg,acc_x", None, "named like a pulse wave"),
    ],
)
def test_a_wrong_channel_is_refused(saved, header, channel, message):
    with pytest.raises(RecordingError, match=message):
        read_recording(saved(table(header, "{ms},{red},{ir}")), channel=channel)
