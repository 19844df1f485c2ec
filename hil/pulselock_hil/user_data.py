"""A copy of what the user keeps on the band, taken before the suite and put back after it."""

from pulselock.flashing.repl import Repl

TEST_NAME = "pulselock hil (synthetic)"

_FOLDER = "/pulselock_data"
# A crash during the suite is worth keeping.
_LEFT_ALONE = "crash"


def read_user_data(repl: Repl) -> dict[str, bytes]:
    repl.run("import os")
    if _FOLDER[1:] not in repl.evaluate("os.listdir('/')"):
        return {}
    paths = [f"{_FOLDER}/{name}" for name in repl.evaluate(f"os.listdir({_FOLDER!r})")]
    return {
        path: repl.evaluate(f"open({path!r}, 'rb').read()")
        for path in paths
        if not path.endswith(_LEFT_ALONE)
    }


def restore_user_data(repl: Repl, saved: dict[str, bytes]) -> None:
    """Only what differs is written, and each file is replaced in one step."""
    present = read_user_data(repl)
    for path in present.keys() - saved.keys():
        repl.run(f"os.remove({path!r})")
    for path, content in saved.items():
        if present.get(path) != content:
            repl.write_file(path + ".new", content)
            repl.run(f"os.rename({path + '.new'!r}, {path!r})")
