"""The cost of the Fiji bridge. Give it the path of ij.jar, and of scijava-common and parsington."""

import os
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import cv2
import jpype
import numpy as np
from timing import best, once, raw_stack, show, uneven_stack, wavy_stack, yardstick

import zmend
from zmend._java.install import install
from zmend._write.tiff import write_field
from zmend.fiji._jvm import backend

yardstick()
with tempfile.TemporaryDirectory() as scratch:
    plugins = Path(scratch, "plugins")
    plugins.mkdir()
    install(plugins)
    jpype.startJVM(
        "-Djava.awt.headless=true", classpath=[*sys.argv[1:], str(plugins / "Zmend_.jar")]
    )
    context = jpype.JClass("org.scijava.Context")()
    commands = context.service(jpype.JClass("org.scijava.command.CommandService"))
    jpype.java.lang.System.setOut(jpype.java.io.PrintStream(os.devnull))

    def run(name, *inputs):
        return commands.run(f"org.zmend.{name}", True, *inputs).get().getOutput("corrected")

    stack = uneven_stack()
    image = zmend.fiji.to_imageplus(stack)
    python = best(lambda: zmend.correct(stack), 5)
    show("zmend.correct", python)
    child = best(lambda: run("CorrectSpacing", "image", image))
    show(
        "The command, through a child process",
        child,
        f"{(child - python) / yardstick():.2f} yardsticks more",
    )
    jpype.JClass("org.zmend.backend.Backends").use(backend())
    # In turns, because the two differ by less than a shared machine's speed drifts.
    both = (lambda: zmend.correct(stack), lambda: run("CorrectSpacing", "image", image))
    python, inside = np.min([[once(call) for call in both] for _ in range(10)], axis=0)
    show("The command, in one process", inside, f"{inside / python:.2f}× the Python call")

    waves = wavy_stack(60)
    field = zmend.correct(waves, non_planar=True).map.field
    image = zmend.fiji.to_imageplus(np.tile(waves, (1, 4, 4)))
    for label, own in (
        ("planar", field.mean(axis=(1, 2), keepdims=True)),
        ("through a field", field),
    ):
        write_field(Path(scratch, "field.tif"), own)
        slices = run("ApplyCorrection", "image", image, "map", f"{scratch}/field.tif").getStack()
        show(
            f"A 2048×2048 slice, {label}",
            best(lambda s=slices: [s.getPixels(n) for n in range(20, 40)]) / 20,
        )

    # Enlarged, the sections are bent and shaded as before. The third has waves too.
    rolls = np.random.default_rng(0).integers(-4, 5, (len(waves), 2))
    series = {kind: raw_stack(kind, 40) for kind in ("fib-raw", "tem-rough")}
    series["waves"] = [np.roll(own, by, (0, 1)) for own, by in zip(waves, rolls, strict=True)]
    for kind, small in series.items():
        large = np.stack([cv2.resize(own, (2048, 2048)) for own in small])
        slices = run("MendStack", "image", zmend.fiji.to_imageplus(large), "canvas", "input")
        slices = slices.getStack()
        for how, numbers in (("in turn", range(1, 41)), ("after a jump", [30, 2, 38, 10, 22])):
            seconds = best(lambda s=slices, each=numbers: [len(s.getPixels(n)) for n in each], 2)
            show(f"A 2048×2048 slice of Mend Stack, {kind}, {how}", seconds / len(numbers))

    image = zmend.fiji.to_imageplus(raw_stack("fib-raw", 200))
    run("MendStack", "image", image)
    slicer = jpype.JClass("ij.plugin.Slicer")

    def resliced(duplicate):
        result = run("ApplyCorrection", "image", image)
        return once(lambda: slicer().reslice(result.duplicate() if duplicate else result))

    direct, peer = np.min([[resliced(False), resliced(True)] for _ in range(4)], axis=0)
    show("Reslice of a result, 200×512×512", direct, f"{direct / peer:.2f}× Duplicate and Reslice")
os._exit(0)
