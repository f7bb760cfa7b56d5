package org.zmend.result;

import ij.IJ;
import ij.macro.Interpreter;
import ij.measure.ResultsTable;
import ij.plugin.filter.Analyzer;
import org.zmend.Screen;

/** What a macro or a script finds after a command. */
public final class ForScripts {
    private ForScripts() {}

    /** The result is shown last, so that it is the active image. */
    public static void show(Results results) {
        boolean windows = Screen.attended() && !Interpreter.isBatchMode();
        if (windows && results.details) IJ.log(results.source.name() + ":\n" + Screen.wrapped(results.verdict));
        else if (!Screen.attended()) System.out.println("Zmend: " + results.verdict);
        if (results.has("columns")) {
            if (windows && results.details) results.showTable();
            replaceResults(new Charts(results).table(false), windows);
        }
        if (results.details) results.pictures().forEach(word -> Results.display(results.picture(word)));
        if (results.has("report")) {
            IJ.log("Report: " + results.text("report"));
            if (Screen.attended()) Results.browse(results.text("report"));
        }
        Results.display(results.image);
        IJ.showStatus("Zmend: " + results.verdict.replace('\n', ' '));
    }

    /** A script reads the table through nResults and getResult. A person keeps their own Results. */
    private static void replaceResults(ResultsTable table, boolean windows) {
        ResultsTable earlier = Analyzer.getResultsTable();
        if (windows && IJ.isResultsWindow() && earlier.size() > 0 && !earlier.columnExists("flag")) {
            IJ.renameResults("Results before Zmend");
        }
        Analyzer.setResultsTable(table);
        if (IJ.isResultsWindow()) table.show("Results");
    }
}
