# @ ImagePlus image
# Jython: puts the open stack into order through its menu command, and lists the joins to check.
from ij import IJ
from ij.measure import ResultsTable

IJ.run(image, "Correct Section Order...", "measure=auto")
table = ResultsTable.getResultsTable()
doubtful = [row for row in range(table.size() - 1) if table.getValue("confidence", row) < 0.5]
IJ.log("Joins to check: " + str(doubtful))
