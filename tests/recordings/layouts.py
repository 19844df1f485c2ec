"""Writers of every layout that holds several channels, or many samples on a line.

Each takes a `Signal`, and gives a file's content with the keywords needed to read its infrared.
"""

import io
import json
import zipfile
from dataclasses import dataclass
from xml.sax.saxutils import escape

import edfio
import numpy as np
import scipy.io

from recordings.made_up import clock, pulse

LAYOUTS = {}


@dataclass
class Signal:
    rate: int = 50
    bpm: int = 72
    level: int = 110_000
    block: int = 25

    def __post_init__(self):
        count = 30 * self.block + 600 // self.block * self.block
        self.ir = pulse(count, self.rate, self.bpm, self.level).tolist()
        self.red = [round(0.8 * value) for value in self.ir]
        self.ms = [5000 + n * 1000 / self.rate for n in range(count)]
        self.rows = list(zip(self.ms, self.red, self.ir, strict=True))
        self.blocks = [
            (self.ms[at + self.block - 1], self.red[at:][: self.block], self.ir[at:][: self.block])
            for at in range(0, count, self.block)
        ]


def layout(write=None, *, timed=True):
    def register(write):
        LAYOUTS[write.__name__] = lambda s: (write(s), {} if timed else {"rate": s.rate})
        return write

    return register(write) if write else register


def lines(name, header, row, *, timed=True):
    """A layout of lines, from a template that is filled in for each sample."""

    def write(s):
        fields = ({"ms": ms, "s": ms / 1000, "red": red, "ir": ir} for ms, red, ir in s.rows)
        rows = (row.format(n=n, us=round(f["ms"] * 1000), **f) for n, f in enumerate(fields))
        return [*header.splitlines(), *rows]

    write.__name__ = name
    layout(write, timed=timed)


def blocks(name, header, row, separator=" ", *, timed=True):
    """The same for each block."""

    def write(s):
        def joined(values):
            return separator.join(map(str, values))

        titles = {led: joined(f"{led}-{n}" for n in range(s.block)) for led in ("red", "ir")}
        rows = (
            row.format(
                n=n,
                ms=round(ms),
                clock=clock(ms / 1000),
                count=s.block,
                red=joined(red),
                ir=joined(ir),
                both=joined(np.column_stack([red, ir]).ravel()),
            )
            for n, (ms, red, ir) in enumerate(s.blocks)
        )
        return [*header.format(numbers=joined(range(s.block)), **titles).splitlines(), *rows]

    write.__name__ = name
    layout(write, timed=timed)


lines("long_form", "time_ms,channel,value", "{ms},red,{red}\n{ms},ir,{ir}")
lines("long_form_tag_first", "", "RED;{s};{red}\nIR;{s};{ir}\nTEMP;{s};31.5")
lines("long_form_quoted", "t,type,reading", '{s},"PPG IR",{ir}\n{s},"accel",0.{n}')
lines("long_form_untimed", "", "RED,{red}\nIR,{ir}", timed=False)
lines("long_form_labelled", "", "t={ms} led=red, value={red}\nt={ms} led=ir, value={ir}")
lines("long_form_json", "", '{{"t":{s},"ch":"red","v":{red}}}\n{{"t":{s},"ch":"ir","v":{ir}}}')
lines("tagged_rows", "", "ACC,{ms},0.1,0.{n},9.8\nACC,{ms},0.2,0.{n},9.7\nPPG,{ms},{ir}")
lines("tagged_with_colons", "", "ACC: {ms},{n},{red}\nPPG: {ms},{ir}")
lines("empatica_stream", "", "E4_Acc {s} 51 -2 {n}\nE4_Bvp {s} {ir}\nE4_Gsr {s} 3.{n}")
lines("two_sensors", "# time sensor red ir", "{s} 0 {red} {ir}\n{s} 1 {ir} {red}")
lines("two_sensors_unnamed", "", "{ms},1,{ir}\n{ms},2,{red}")
lines("two_sensors_lettered", "time,unit,ppg", "{ms},A,{ir}\n{ms},B,{red}")
lines("two_sensors_by_id", "time,id,ppg", "{ms},17,{ir}\n{ms},4,{red}")
lines("two_addresses", "time,mac,ir", "{s},0A:BB:01,{ir}\n{s},0A:BB:02,{red}")
lines("two_sides", "ms,hand,ir", "{ms},L,{ir}\n{ms},R,{red}")
lines("two_labelled", "", "[left] ir={ir}\n[right] ir={red}", timed=False)
lines("wavelengths", "t,wavelength,counts", "{s},660,{red}\n{s},880,{ir}")
lines("shorter_rows", "t,ppg,ax,ay", "{ms},{ir}\n{ms},,1,{n}\n{ms},,2,{n}")
lines("longer_rows", "t,ax,ay,ppg", "{ms},,,{ir}\n{ms},1,{n}\n{ms},2,{n}")
lines("event_rows", "t,ppg,event", "{ms},{ir},\n{ms},,tap")
lines("checksummed", "", "$PPG,{ms},{ir}*{n:02X}")
lines("remark_on_the_time", "# ten seconds", "{ms} {ir}")
lines("remark_on_the_pulse", "# pulse log", "{ms} {ir}")
lines("two_in_turn", "", "{ir}\n{red}", timed=False)
lines("two_in_turn_timed", "time,value", "{ms},{ir}\n{ms},{red}")
lines("other_rows", "Time,Acc_x,HRM_r,PPG_r,PPG_o", "{ms},,{red},{ir},0\n{ms},0.{n},,,,")
lines("mostly_other_rows", "t,ax,ay,ppg", "{ms},1,{n},\n{ms},2,{n},\n{ms},,,{ir}\n{ms},3,{n},")
lines("other_rows_untimed", "ax,ppg", "{n},\n,{ir}", timed=False)
lines("a_clock_each", "acc_time,acc,ppg_time,ppg", "{n},0.{red},,\n,,{ms},{ir}")
lines("hexadecimal", "time,red,ir", "{ms},{red:X},{ir:X}")
lines("hexadecimal_marked", "", "t={ms} red=0x{red:06x} ir=0x{ir:06x}")
lines("hexadecimal_alone", "", "{ir:05X}", timed=False)
lines("sentences", "# MAX30102", "$PPGV0 0 {red:x} {ir:x} {us:x} *{n:x}")
lines(
    "two_sensors_sentences",
    "",
    "{s} $PPGV0 0 {red:x} {ir:x} {us:x} *f\n{s} $PPGV0 1 {ir:x} {red:x} {us:x} *0",
)
for device in ("Shimmer_AC12", "S_0C03", "id95AE", "GSR_unit"):
    names = ("TimestampSync_Unix", "GSR_Range", "GSR_Skin_Resistance", "PPG_A13", "PPG_A13_LPF")
    header = "".join(f"{device}_{name}_CAL\t" for name in names)
    lines(
        f"shimmer_{device}",
        f'"sep=\t"\n{header}\nms\tno_units\tkOhms\tmV\tmV\t',
        "{ms}\t2.0\t1{red}\t{ir}\t{red}\t",
    )
lines("remark_above", "# sampled in seconds", "{ms} 7 {ir}")
lines("remark_below", "time ax ir\n# green sensor seconds", "{ms} {red} {ir}")
lines("remark_with_a_comma", "# the ECG was taken too, thirty seconds after the run", "{ms},{ir}")
lines(
    "emotibit_parsed",
    "LocalTimestamp,EmotiBitTimestamp,PacketNumber,DataLength,TypeTag,ProtocolVersion,PI",
    "{s},{ms},{n},3,PI,1,{ir}",
)

blocks("blocks", "", "{ir}", ",", timed=False)
blocks("blocks_with_summary", "Starting", "{ir} *****HR=7{n}, HRvalid=1", timed=False)
blocks("blocks_then_summary", "", "{ir}\nHR: 71 SpO2: 9{n}", timed=False)
blocks("blocks_as_lists", "", "[{ir}]", ", ", timed=False)
blocks("blocks_stamped", "", "{clock} -> {ir}")
blocks("blocks_in_a_cell", "timestamp,ppg", '{ms},"[{ir}]"', ", ")
blocks("blocks_tagged", "", "RED: {red}\nIR: {ir}", ",", timed=False)
blocks("blocks_labelled", "", "t={ms} ir=[{ir}] red=[{red}]", ",")
blocks("blocks_interleaved", "", "{ms};{both}", ";")
blocks("buffers", "Time\tSpO2\tHR\t{numbers}\t{numbers}", "{ms}\t97.5\t6{n}\t{red}\t{ir}", "\t")
blocks("buffers_named", "millis,{ir},{red},spo2", "{ms},{ir},{red},98", ",")
blocks(
    "emotibit",
    "4000,1,1,RB,1,100,2024-01-01_00-00-00-000000",
    "{ms},{n},{count},PR,1,100,{red}\n{ms},{n},{count},PI,1,100,{ir}\n"
    "{ms},{n},1,EA,1,100,0.2\n{ms},{n},{count},PG,1,100,{red}",
    ",",
)
blocks("json_blocks", "", '{{"ts": {ms}, "red": [{red}], "ir": [{ir}]}}', ",")


@layout(timed=False)
def ragged_blocks(s):
    cuts = np.cumsum(np.resize([20, 17, 20, 23, 20], len(s.ir)))
    return [" ".join(map(str, part)) for part in np.split(s.ir, cuts[cuts < len(s.ir)])]


@layout
def one_channel_after_the_other(s):
    rows = [f"{ms},red,{red}" for ms, red, _ in s.rows] + [f"{ms},ir,{ir}" for ms, _, ir in s.rows]
    return ["time,variable,value", *rows]


@layout(timed=False)
def a_line_for_each_channel(s):
    return [f"red = {s.red}", f"ir = {s.ir}"]


@layout(timed=False)
def json_lists(s):
    return json.dumps({"red": s.red, "ir": s.ir})


@layout(timed=False)
def printed_dict(s):
    return str({"ir": s.ir, "red": s.red[1:]})


@layout
def json_nested(s):
    data = {"acc": {"x": s.red * 2}, "ppg": {"red": s.red, "ir": s.ir}}
    return json.dumps({"id": 7, "meta": {"samplingRate": s.rate}, "data": data}, indent=1)


@layout
def json_records(s):
    rows = [{"time": f"2024-01-31T{clock(ms / 1000)}Z", "ir": ir} for ms, _, ir in s.rows]
    return json.dumps(rows)


@layout
def json_pairs(s):
    return json.dumps([[ms, ir] for ms, _, ir in s.rows])


@layout
def json_of_pandas(s):
    return json.dumps({"t": dict(enumerate(s.ms)), "ir": dict(enumerate(s.ir))})


@layout
def json_channels(s):
    signals = [{"name": "red", "data": s.red}, {"name": "ir", "data": s.ir}]
    return json.dumps({"fs": s.rate, "channels": signals})


def polar_samples(s):
    return [
        {"timeStamp": 76 * 10**16 + round(ms * 1e6), "channelSamples": [ir, red, red + 9, 171]}
        for ms, red, ir in s.rows
    ]


@layout
def polar(s):
    return "\ufeff// From the SDK\n" + json.dumps(polar_samples(s), indent=2)


@layout
def polar_packets(s):
    samples = polar_samples(s)
    return [
        json.dumps({"phoneTimestamp": 17 * 10**11 + at * 20, "dataType": kind, "data": data})
        for at in range(0, len(samples), s.block)
        for kind, data in (("PPG", samples[at : at + s.block]), ("HR", [{"hr": 60 + at % 7}]))
    ]


def written(save, *values, **options):
    content = io.BytesIO()
    save(content, *values, **options)
    return content.getvalue()


@layout
def numpy_time_vector(s):
    return written(np.savez, x=np.array(s.ms) / 1000, y=s.ir)


@layout
def numpy_matrix(s):
    return written(np.savez, data=[s.ms, s.ir])


@layout
def matlab_time_vector(s):
    return written(scipy.io.savemat, {"log": {"timer": s.ms, "hr": s.ir}})


@layout
def matlab_4(s):
    return written(scipy.io.savemat, {"t": s.ms, "red": s.red, "ir": s.ir}, format="4")


@layout
def bdf(s):
    span = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(np.array(values, float), s.rate, label=label, physical_range=span)
        for label, values in (("ECG", s.red), ("Pleth", s.ir))
    ]
    return written(edfio.Bdf(signals, data_record_duration=s.block / s.rate).write)


def workbook(sheets):
    """The least that makes an .xlsx."""
    schemas = "http://schemas.openxmlformats.org"
    relation = f"{schemas}/officeDocument/2006/relationships"

    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        listed = related = ""
        for n, (name, rows) in enumerate(sheets.items()):
            listed += f'<sheet name="{name}" sheetId="{n + 1}" r:id="r{n}"/>'
            related += f'<Relationship Id="r{n}" Type="{relation}/worksheet" Target="s{n}.xml"/>'
            if not isinstance(rows, str):
                rows = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            archive.writestr(
                f"xl/s{n}.xml", f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
            )
        book = f'<workbook xmlns:r="{relation}"><sheets>{listed}</sheets></workbook>'
        archive.writestr("xl/workbook.xml", book)
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{related}</Relationships>")
        root = f'<Relationship Id="r" Type="{relation}/officeDocument" Target="xl/workbook.xml"/>'
        archive.writestr("_rels/.rels", f"<Relationships>{root}</Relationships>")
    return content.getvalue()


@layout
def spreadsheet(s):
    return workbook(
        {
            "Notes": [["IR LED", 7], ["Red LED", 6]],
            "Motion": [["time", "acc"], *([n, n % 7] for n in range(2 * len(s.ir)))],
            "Pulse": [["My pulse"], ["time", "red", "ir"], *s.rows],
        }
    )
