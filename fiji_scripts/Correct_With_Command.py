# @ ImagePlus image
# @ CommandService command
# Jython: the SciJava command returns its results, and raises an exception if it fails.
from ij import IJ

outputs = command.run("org.zmend.CorrectSpacing", True, "image", image, "upsample", 2).get()
positions = list(outputs.getOutput("positions"))
corrected = outputs.getOutput("corrected")
IJ.log(outputs.getOutput("verdict"))
