// Corrects the open stack, and lists the sections that were flagged.
run("Correct Z-Spacing...", "reorder");
print(Property.get("zmend.verdict"));
for (row = 0; row < nResults; row++) {
    flag = getResultString("flag", row);
    if (flag != "" && flag != "NaN") print("Section " + getResult("section", row) + ": " + flag);
}
