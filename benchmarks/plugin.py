"""The published plugin, by its own classes, with the defaults of its dialog but for reordering.

It needs the jars of the plugin, imglib2, imglib2-realtransform, mpicbg and gson. Any Fiji has them.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import jpype
import numpy as np

# How far a cell is drawn to the stage before, which the paper calls λ. With 0.1 it scores worse.
PULL = 0.5


def start(jars):
    """Whether there are any."""
    if jars:
        jpype.startJVM("-Djava.awt.headless=true", classpath=jars)
    else:
        print("No jars were given, so the plugin is left out.")
    return bool(jars)


def _class(name):
    return jpype.JClass(f"org.janelia.thickness.{name}")


def positions(stack, reorder=False, first_guess=None):
    """Its dialog allows reordering, but on a series in order it scores better without."""
    count, options = len(stack), _class("inference.Options").generateDefaultOptions()
    options.forceMonotonicity, options.minimumSectionThickness = True, 1e-9
    options.withReorder = reorder
    options.coordinateUpdateRegularizerWeight = 0.0 if first_guess is None else PULL
    sections = [jpype.JFloat[:](section.astype("f4").ravel()) for section in stack]
    matrix = np.where(np.eye(count), 1, np.float32("nan"))
    correlation = _class("plugin.RealSumFloatNCC")

    def fill(i):
        for j in range(i + 1, min(i + int(options.comparisonRange) + 1, count)):
            matrix[i, j] = matrix[j, i] = correlation(sections[i], sections[j]).call()

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(fill, range(count)))
    image = jpype.JClass("net.imglib2.img.array.ArrayImgs").doubles(
        jpype.JDouble[:](matrix.astype(float).ravel()), count, count
    )
    fit = _class("inference.fits.GlobalCorrelationFitAverage")()
    solver = _class("inference.InferFromMatrix")(fit)
    first_guess = np.arange(count) if first_guess is None else first_guess
    return np.array(
        solver.estimateZCoordinates(image, jpype.JDouble[:](np.array(first_guess, float)), options)
    )


def fields(stack, sides):
    """The positions (z, side, side) after each stage of the paper's hierarchy, from a side of 1 on.
    A cell starts from the one of the stage before in which it lies."""
    field = positions(stack)[:, None, None]
    yield field
    for side in sides[1:]:
        before, field = field, np.empty((len(stack), side, side))
        for i, rows in enumerate(np.array_split(stack, side, axis=1)):
            for j, cell in enumerate(np.array_split(rows, side, axis=2)):
                parent = (k * before.shape[1] // side for k in (i, j))
                field[:, i, j] = positions(cell, False, before[:, *parent])
        yield field
