package org.zmend;

import org.scijava.ItemIO;
import org.scijava.command.Command;
import org.scijava.plugin.Attr;
import org.scijava.plugin.Parameter;
import org.scijava.plugin.Plugin;
import org.zmend.entry.Stored;

/** Writes the transform of a result for another program. */
@Plugin(type = Command.class, label = "Export Transform...",
    menuPath = "Plugins>Zmend>Export Transform...", headless = true,
    attrs = @Attr(name = "no-legacy"))
public final class ExportTransform implements Command {
    @Parameter(required = false, persist = false) private String result;
    @Parameter(required = false, persist = false) private String to;
    @Parameter(required = false, persist = false) private String file;
    @Parameter(required = false, persist = false) private String input;
    @Parameter(required = false, persist = false) private Boolean overwrite;

    @Parameter(type = ItemIO.OUTPUT) private String verdict;

    @Override
    public void run() {
        verdict = Stored.export(ZmendCommand.optionsOf(this));
    }
}
