"""The first lines of a file, and the layout that they show.

The layout is judged from the first 3,000 lines with numbers.
"""

import re
from collections import Counter, deque
from collections.abc import Sequence
from itertools import takewhile, zip_longest

from pulselock.errors import RecordingError
from pulselock.recordings import channels, limits
from pulselock.recordings.text.blocks import Blocks
from pulselock.recordings.text.clocks import STAMP
from pulselock.recordings.text.delimited import TITLE_LINES, Delimited
from pulselock.recordings.text.framing import Framing
from pulselock.recordings.text.labelled import Labelled, labels_in
from pulselock.recordings.text.layout import Layout
from pulselock.recordings.text.lines import Text
from pulselock.recordings.text.lists import Lists
from pulselock.recordings.text.numbers import is_number
from pulselock.recordings.text.preamble import read_preamble
from pulselock.recordings.text.sentences import Sentences

_HEAD_LINES = 3000
_HEAD_CHARACTERS = 1 << 19
_MOST_BEFORE_SAMPLES = 8 << 20  # Characters.
_MOST_CHANNEL_LINES = 8
_WORDS = re.compile(r"[A-Za-z]{2,}")
_ROW_LABEL = re.compile(r"\s*(?!(?i:nan))([^\W\d]\w*+)\s*+[:=,;]?")
# A number that is neither the line's stamp nor part of a word such as MAX30102.
_HAS_NUMBER = re.compile(
    rf"S[0-9]|(?:\W{{0,4}}{STAMP})?+.*?(?<![A-Za-z0-9])[0-9]|(?i:[0-9a-f]{{3,8}}$)"
)
_TAG = re.compile(r"(?:[-\d.:]++[,;\t ]++)*+([A-Za-z$]\w*+)[,;\t ][-\d.,;\t ]++$")
NO_SAMPLES = "holds no samples; it should have one a line, such as '0.01,51234'"


class Head:
    def __init__(self, blocks: Text) -> None:
        lines = _first_lines(blocks)
        self.preamble = read_preamble(lines)
        self.lines = lines[self.preamble.lines :]
        # In a single column, `""` is a lost sample among the samples, but an empty row above them.
        for at, line in enumerate(takewhile(lambda x: not is_number(x.strip('"')), self.lines)):
            self.lines[at] = "" if line == '""' else line
        telling = _telling_lines(self.lines)
        self.framing = Framing.of(telling)
        self.stamps, bodies = self.framing.strip(telling)
        self.bodies = _without_other_sensors(bodies)
        self.layout = _layout_of([line for line in self.bodies if line])
        self.form = self.preamble.form or self.layout.form
        self.form += " in hexadecimal" if self.framing.hexadecimal else ""


def _first_lines(blocks: Text) -> list[str]:
    """Whole blocks, until there are enough lines with numbers to judge the file by."""
    lines: list[str] = []
    size = with_numbers = 0
    for block in blocks:
        lines += block
        size += sum(map(len, block))
        with_numbers += sum(1 for line in block if _HAS_NUMBER.match(line))
        too_much = len(lines) > limits.MAX_SKIPPED_LINES or size > _MOST_BEFORE_SAMPLES
        if with_numbers >= _HEAD_LINES or too_much:
            return lines
    remarks = [line for line in lines if line.startswith("#")]
    table = _upright([line for line in lines if line.strip() and not line.startswith("#")])
    return remarks + table if table else lines


def _upright(lines: Sequence[str]) -> list[str]:
    """The table, if each of the few lines holds all the samples of a channel."""
    if len(lines) == 2 and _ROW_LABEL.fullmatch(title := lines[0].strip('"').replace(" ", "_")):
        lines = [title + " " + lines[1].strip('"')]
    names, rows = [], []
    for line in lines if len(lines) <= _MOST_CHANNEL_LINES else ():
        label = _ROW_LABEL.match(line)
        body = line[label.end() if label else 0 :].strip().strip('"[]')
        nested = "[" in body or '"' in body.replace('","', "")
        if nested or any(map(channels.is_pulse, _WORDS.findall(body)[:100])):
            return []  # A second channel begins there.
        names.append(label[1] if label else "")
        rows.append(body.split(next((mark for mark in ";\t," if mark in body), None)))
    named = all(names) and len(set(names)) == len(names)
    if min(map(len, rows), default=0) <= limits.MAX_COLUMNS or not (named or len(rows) <= 2):
        return []
    return ["\t".join(cells) for cells in [names] * named + list(zip_longest(*rows, fillvalue=""))]


def _telling_lines(lines: Sequence[str]) -> list[str]:
    """The first lines with numbers, each with the few above it that could be its header."""
    head: list[str] = []
    above: deque[str] = deque(maxlen=TITLE_LINES)
    size = 0
    for line in filter(str.strip, lines):
        above.append(line)
        if _HAS_NUMBER.match(line):
            head += above
            size += sum(map(len, above))
            above.clear()
            if len(head) >= _HEAD_LINES or size > _HEAD_CHARACTERS:
                break
    return head


def _without_other_sensors(lines: Sequence[str]) -> list[str]:
    """Blank the rows tagged `ACC` where others are tagged `PPG`, as their columns may differ."""
    tags = [match[1] if (match := _TAG.match(line)) else "" for line in lines]
    common = {tag for tag, count in Counter(tags).items() if tag and count > 2}
    if not any(map(channels.is_light, common)):
        return list(lines)
    others = {tag for tag in common if not channels.is_pulse(tag)}
    return ["" if tag in others else line for tag, line in zip(tags, lines, strict=True)]


def _layout_of(lines: list[str]) -> Layout:
    blocks, lists = Blocks.of(lines), Lists.of(lines, _one_sample_a_line)
    # Blocks know more of sliding windows, and of buffers without a name.
    if blocks and lists and not blocks.slides and any(map(channels.is_pulse, lists.names)):
        return lists
    return Sentences.of(lines) or blocks or lists or _one_sample_a_line(lines)


def _one_sample_a_line(lines: list[str]) -> Layout:
    labelled = Labelled(lines)
    # A header such as `time [s],ir[0]` looks labelled, so labels must be common to count.
    bare = [line for line in lines if not labels_in(line)] if labelled.rows > 2 else lines
    delimited = Delimited(bare)
    # Any document has a few lines that could pass for samples.
    if max(labelled.rows, delimited.rows) <= len(lines) / 25:
        raise RecordingError(NO_SAMPLES)
    return labelled if labelled.rows > delimited.rows else delimited
