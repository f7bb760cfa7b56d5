"""Ways to call the commands from inside a JVM."""

import numpy as np
from jpype import JClass

import zmend

CLASSES = {
    "Mend Stack...": "MendStack",
    "Correct Z-Spacing...": "CorrectSpacing",
    "Correct Section Order...": "CorrectOrder",
    "Correct Non-Planar Distortion...": "CorrectNonPlanar",
    "Section Similarity Matrix...": "SimilarityMatrix",
    "Apply Z Correction...": "ApplyCorrection",
}
# These need no image.
ON_FILES = {"Mend Folder...": "MendFolder", "Export Transform...": "ExportTransform"}


def pixels(ij, image):
    return np.asarray(zmend.fiji.to_series(ij, image))


def assert_close(ij, image, expected):
    np.testing.assert_allclose(pixels(ij, image).astype(float), np.asarray(expected), atol=1)


def command(ij, label, **inputs):
    given = JClass("java.util.HashMap")()
    for name, value in inputs.items():
        given.put(name, value)
    return ij.command().run(f"org.zmend.{(CLASSES | ON_FILES)[label]}", True, given).get()


def macro(text, argument=""):
    return str(JClass("ij.IJ").runMacro(text, str(argument)))


def jython(text, /, **variables):
    interpreter = JClass("org.python.util.PythonInterpreter")()
    for name, value in variables.items():
        interpreter.set(name, value)
    interpreter.exec_(text)
    return lambda name: interpreter.get(name, JClass("java.lang.Object"))
