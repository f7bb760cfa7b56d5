"""How does zmend fit into a headless pyimagej pipeline? Set FIJI_HOME to a Fiji folder."""

import os

import imagej
import numpy as np
import scyjava

import zmend

# A local Fiji has every jar, so nothing needs to be downloaded.
scyjava.config.endpoints.clear()
scyjava.config.set_java_constraints(fetch="auto")
ij = imagej.init(os.environ["FIJI_HOME"], mode="headless")
zmend.fiji.register(ij)

stack = np.delete(zmend.generate_tissue((120, 128, 128))[::2], 30, axis=0)
image = zmend.fiji.to_imageplus(stack, "generated")
outputs = ij.command().run("org.zmend.MendStack", True, ij.py.jargs({"image": image})[0]).get()
print(outputs.getOutput("verdict"))

corrected = zmend.fiji.to_series(ij, outputs.getOutput("corrected"))
print("The corrected series has the shape", np.asarray(corrected).shape)
ij.dispose()
