"""Windows' shells hand `*.csv` on as it is."""

from types import SimpleNamespace

import pytest

from pulselock.cli import build_parser
from pulselock.cli.options import file_patterns


@pytest.fixture
def expand(tmp_path, monkeypatch):
    for name in ("b.csv", "a.csv", "[old] a.tpl"):
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)

    def expand(line, platform="win32"):
        monkeypatch.setattr(file_patterns, "sys", SimpleNamespace(platform=platform))
        words = line.split()
        return " ".join(file_patterns.expanded(build_parser(words[0]), words))

    return expand


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("enroll ada --from *.csv --json", "enroll ada --from a.csv --from b.csv --json"),
        ("enroll --from=?.csv ada", "enroll --from a.csv --from b.csv ada"),
        ("verify --from a*.csv --template [old]*", "verify --from a.csv --template [old] a.tpl"),
        ("compare --json *.csv", "compare --json a.csv b.csv"),
        ("evaluate x --train *.csv", "evaluate x --train a.csv b.csv"),
        ("templates install *.tpl", "templates install [old] a.tpl"),
    ],
)
def test_a_pattern_becomes_its_files(expand, typed, meant):
    assert expand(typed) == meant
    assert expand(typed, "linux") == typed


@pytest.mark.parametrize(
    "typed",
    [
        "evaluate x --sessions *",
        "guard --on-lock *.csv",
        "hil -k a*",
        "enroll who?",
        r"trace \\?\C:\a.csv",
    ],
)
def test_other_words_stay(expand, typed):
    assert expand(typed) == typed


@pytest.mark.parametrize(
    ("typed", "complaint"),
    [
        ("enroll ada --from *.npz", "no file matches *.npz"),
        ("trace *.npz", "no file matches *.npz"),
        ("verify --from *.csv", "--from takes one file, but 2 match *.csv"),
    ],
)
def test_too_few_or_too_many_files_are_refused(expand, capsys, typed, complaint):
    with pytest.raises(SystemExit, match="2"):
        expand(typed)
    assert complaint in capsys.readouterr().err
