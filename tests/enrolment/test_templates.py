import binascii
import hashlib
import json
import os
import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulselock
from pulselock.common import names
from pulselock.enrolment import handicaps, template_file
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import LOST
from pulselock.signal_path.runner.checking import CheckedFirmware
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.signal_path.synthetic import synthesize
from pulselock_models import population
from pulselock_models import template as band_format
from support.paths import ROOT
from support.people import OWNER, pulse, template_of

FORMAT_1 = ROOT / "tests/released/format-1.template"
CHECKED = CheckedFirmware()


def resealed(blob):
    return bytes(blob[:-4]) + struct.pack("<I", binascii.crc32(blob[:-4]))


def for_another_model(template):
    return replace(template, blob=resealed(template.blob[:8] + b"else" + template.blob[12:]))


def test_a_saved_template_is_private_and_comes_back_whole(tmp_path):
    counts = pulse(OWNER, 40)
    counts[500:520] = LOST
    made = replace(template_of(OWNER), wearings=(template_file.Wearing(counts, "Zoë's wrist"),))
    made.save(tmp_path / "a.tpl")
    loaded = pulselock.load_template(tmp_path / "a.tpl")
    assert (loaded.name, loaded.blob) == (made.name, made.blob)
    assert loaded.wearings[0].label == "Zoë's wrist"
    assert np.array_equal(loaded.wearings[0].counts, counts)
    assert os.stat(tmp_path / "a.tpl").st_mode & 0o077 == 0


def test_a_file_of_format_1_still_opens_and_verifies():
    """A synthetic wearer's, made for a model that was never shipped. Never remake the file."""
    template = pulselock.load_template(FORMAT_1)
    assert (template.name, [len(w.counts) for w in template.wearings]) == ("Zoë", [3000])
    assert pulselock.verify(synthesize(OWNER, 30, seed=5), template).name == "Zoë"


def test_the_bands_copy_in_format_1_still_parses():
    content = FORMAT_1.read_bytes()
    blob = content[content.index(b"PLTB") :][:992]
    band_format.check(blob)
    assert band_format.name_of(blob) == "Zoë"


def test_a_template_for_another_model_is_rebuilt_without_the_person(tmp_path):
    for_another_model(template_of(OWNER)).save(tmp_path / "old.tpl")
    before = (tmp_path / "old.tpl").read_bytes()
    assert pulselock.load_template(tmp_path / "old.tpl").blob == template_of(OWNER).blob
    assert (tmp_path / "old.tpl").read_bytes() == before


def test_one_that_cannot_be_rebuilt_is_refused_by_name(tmp_path):
    replace(for_another_model(template_of(OWNER)), wearings=()).save(tmp_path / "old.tpl")
    with pytest.raises(pulselock.TemplateError, match=r"old\.tpl: .*another population model"):
        pulselock.load_template(tmp_path / "old.tpl")


def test_the_firmware_refuses_another_models_template():
    blob = for_another_model(template_of(OWNER)).blob
    engine = CHECKED.module("pulselock_band.pulse.engine").Engine(model_in_use(), print)
    with pytest.raises(band_format.TemplateFormatError, match="another population model"):
        engine.set_template(0, blob)


def test_a_newer_format_is_refused_as_such(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(template_file, "VERSION", 2)
        template_of(OWNER).save(tmp_path / "new.tpl")
    with pytest.raises(pulselock.TemplateError, match="format 2, from a newer release"):
        pulselock.load_template(tmp_path / "new.tpl")
    blob = template_of(OWNER).blob
    with pytest.raises(band_format.TemplateFormatError, match="format 3, from a newer release"):
        band_format.check(resealed(blob[:4] + b"\3" + blob[5:]))


@given(place=st.floats(0, 1, exclude_max=True), flip=st.integers(1, 255), cut=st.booleans())
def test_any_damage_is_refused(tmp_path_factory, place, flip, cut):
    def damaged(content):
        at = int(place * len(content))
        return content[:at] + (b"" if cut else bytes([content[at] ^ flip]) + content[at + 1 :])

    path = tmp_path_factory.mktemp("damaged") / "a.tpl"
    path.write_bytes(damaged(template_of(OWNER).to_bytes()))
    with pytest.raises(pulselock.TemplateError, match=r"a\.tpl: (damaged|not a pulselock)"):
        pulselock.load_template(path)
    with pytest.raises(band_format.TemplateFormatError):
        band_format.check(damaged(template_of(OWNER).blob))
    with pytest.raises((population.ModelFormatError, pulselock.PulselockError), match="model"):
        population.check(model := damaged(model_in_use()))
        handicaps.handicaps_of(model)


@given(st.dictionaries(st.integers(4, 585), st.integers(0, 255), min_size=1, max_size=3))
def test_nonsense_with_a_right_checksum_is_refused_or_harmless(edits):
    blob = bytearray(template_of(OWNER).blob)
    for at, value in edits.items():
        blob[at] = value
    try:
        events = runner.run(pulse(OWNER, 4), [resealed(blob)], confirmed=True, firmware=CHECKED)
    except pulselock.TemplateError:
        return
    assert events[-1].usable


JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.fixed_dictionaries({"name": inner, "blob": inner, "wearings": inner})
        | st.fixed_dictionaries({"label": inner, "samples": inner, "bytes": inner})
    ),
)


@given(JSON)
def test_a_nonsense_index_with_a_right_checksum_is_refused(tmp_path_factory, index):
    text = json.dumps(index).encode()
    body = template_file.MAGIC + struct.pack("<HI", 1, len(text)) + text + bytes(40)
    path = tmp_path_factory.mktemp("index") / "a.tpl"
    path.write_bytes(body + hashlib.sha256(body).digest())
    with pytest.raises(pulselock.TemplateError):
        pulselock.load_template(path)


def test_awkward_names_get_files_of_their_own_in_the_data_folder(private_home):
    awkward = [
        "ada",
        "Ada",
        "ada ",
        "../ada",
        "a/b",
        "a\\b",
        "con",
        "Zoë",
        "Zoe",
        "李",
        '"; x',
        ".",
    ]
    paths = [template_file.stored_path(name) for name in awkward]
    assert {path.parent for path in paths} == {private_home / "templates"}
    assert len({path.name.lower() for path in paths}) == len(awkward)
    assert all(path.name.isascii() for path in paths)
    assert (paths[0].name, paths[7].name) == ("ada.tpl", "zoe+c6a12698582f.tpl")
    assert template_file.stored_path("Zoe\u0308") == paths[7]


@pytest.mark.parametrize("name", ["", " ", "a\nb", "\x1b[2J", "é" * 25, "\udcff"])
def test_impossible_names_are_refused(name):
    with pytest.raises(pulselock.PulselockError, match="the name"):
        names.checked_name(name)
