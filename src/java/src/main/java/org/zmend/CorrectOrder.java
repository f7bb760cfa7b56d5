package org.zmend;

import org.scijava.ItemIO;
import org.scijava.command.Command;
import org.scijava.plugin.Attr;
import org.scijava.plugin.Parameter;
import org.scijava.plugin.Plugin;
import org.zmend.data.Messages;
import org.zmend.entry.Task;
import org.zmend.result.Results;

/** Puts shuffled sections into order. */
@Plugin(type = Command.class, label = "Correct Section Order...",
    menuPath = "Plugins>Zmend>Correct Section Order...", headless = true,
    attrs = @Attr(name = "no-legacy"))
public final class CorrectOrder extends MeasuringCommand {
    @Parameter(required = false, persist = false) private Boolean matrix;
    @Parameter(required = false, persist = false) private Boolean reverse;
    @Parameter(required = false, persist = false) private String solver;
    @Parameter(required = false, persist = false) private Boolean report;
    @Parameter(required = false, persist = false) private Boolean render;

    @Parameter(type = ItemIO.OUTPUT) private int[] order;

    @Override
    void collect(Results results) {
        order = Messages.integers(results.column("section"));
    }

    @Override
    Task task() {
        return Task.ORDER;
    }
}
