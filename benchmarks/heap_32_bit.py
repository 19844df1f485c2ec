"""The signal path's heap in a MicroPython with a board's 32-bit words and 16-byte blocks.

That is the WebAssembly port. It has no viper, so the kernels' bodies are left out; on an ESP32 they
live in executable RAM, outside the heap, and `pulselock bench` gives their size.

Run: npm install --prefix FOLDER @micropython/micropython-webassembly-pyscript
     python benchmarks/heap_32_bit.py FOLDER
"""

import ast
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from pulselock.device.flashing import build
from pulselock.lab.cost import workload
from pulselock.signal_path import synthetic
from pulselock.signal_path.conditioning import to_counts
from pulselock.signal_path.runner.checking import is_kernel
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock_models import messages, population

PORT = "node_modules/@micropython/micropython-webassembly-pyscript/micropython.mjs"
ENGINE = "pulselock_band.pulse.engine"
SET_UP = """
import array, binascii, gc, micropython, struct, sys
assert struct.calcsize("P") == 4
def read(path):
    with open(path, "rb") as file:
        return file.read()
Engine = model = engine = slot = None
read("/model"), read("/template")  # What a first read leaves behind is not the signal path's.
"""
STEPS = {
    "modules": "from engine_bundle import Engine",
    "model": "model = read('/model')",
    "engine": f"engine = Engine(model, len, {messages.SLOTS})",
    "one template": "engine.set_template(0, read('/template'))",
    "the other templates": f"for slot in range(1, {messages.SLOTS}): "
    "engine.set_template(slot, read('/template'))",
}
# This port collects garbage only between calls from JavaScript.
RUN = """
import { readFileSync } from "node:fs";
const [port, setUp, ...steps] = JSON.parse(process.argv[1]);
const python = await (await import(port)).loadMicroPython({ heapsize: 1 << 20 });
for (const name of ["engine_bundle.mpy", "model", "template"]) {
    python.FS.writeFile("/" + name, readFileSync(name));
}
for (const step of [setUp, ...steps]) {
    python.runPython(step);
    python.runPython("gc.collect()");
    python.runPython("print(gc.mem_alloc())");
}
"""


def without_kernel_bodies(source: str) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and is_kernel(node):
            node.decorator_list, node.args.args, node.body = [], [], [ast.Pass()]
    return ast.unparse(tree)


def main(installed: str) -> None:
    source = next(each.source for each in build.bundles() if each.plan.name == ENGINE)
    blob = workload.template_for(to_counts(synthetic.synthesize(synthetic.OWNER, 60)))
    job = json.dumps([Path(installed, PORT).resolve().as_uri(), SET_UP, *STEPS.values()])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        mpy = build.cross_compile(without_kernel_bodies(source), "engine", "xtensawin", folder)
        (folder / "engine_bundle.mpy").write_bytes(mpy)
        (folder / "model").write_bytes(model_in_use()[: population.band_size(model_in_use())])
        (folder / "template").write_bytes(blob)
        command = ["node", "--input-type=module", "-e", RUN, job]
        marks = list(map(int, subprocess.check_output(command, cwd=folder).split()))
    for at, step in enumerate(STEPS):
        print(
            f"{step:<20}{marks[at + 1] - marks[at]:7,} bytes, {marks[at + 1] - marks[0]:7,} so far"
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(sys.argv[1])
