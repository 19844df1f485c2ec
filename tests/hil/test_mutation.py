"""The benchmark's mutants are the changes that they say they are."""

import ast
import runpy

from support.paths import ROOT

draw = runpy.run_path(str(ROOT / "benchmarks" / "mutation.py"))["draw"]

SOURCE = '''"""Left alone, as are the annotations: 1 + 1."""
if TYPE_CHECKING:
    LEFT = 1 + 1
def f(now: Literal[1]):
    """Left alone too."""
    if time.ticks_diff(now, then) < "é" * (x & 0x2) >> 20:
        g(100)
'''


def test_each_place_gives_one_mutant_in_an_order_that_the_seed_decides(tmp_path):
    (tmp_path / "firmware").mkdir()
    (tmp_path / "firmware" / "main.py").write_text(SOURCE, encoding="utf-8")
    assert list(draw(tmp_path, 1)) == list(draw(tmp_path, 1)) != list(draw(tmp_path, 2))
    mutants = {mutant for seed in range(20) for mutant in draw(tmp_path, seed)}
    assert {(mutant.kind, mutant.now) for mutant in mutants} == {
        ("comparison", "time.ticks_diff(now, then) >= 'é' * (x & 2) >> 20"),
        ("comparison", "time.ticks_diff(now, then) <= 'é' * (x & 2) >> 20"),
        ("operator", "now - then"),
        ("operator", "'é' // (x & 2)"),
        ("operator", "x | 2"),
        ("shift", "'é' * (x & 2) << 20"),
        *(("shift", "19"), ("shift", "21"), ("mask", "0"), ("mask", "3")),
        *(("constant", "70"), ("constant", "130"), ("dropped", "pass")),
    }
    trees = {ast.dump(ast.parse(each)) for each in (SOURCE, *(m.source for m in mutants))}
    assert len(trees) == len(mutants) + 1
