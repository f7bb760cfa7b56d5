package org.zmend;

import org.scijava.command.Command;
import org.scijava.plugin.Attr;
import org.scijava.plugin.Parameter;
import org.scijava.plugin.Plugin;
import org.zmend.entry.Task;

/** Mend Stack on a folder of files, which Zmend reads itself. */
@Plugin(type = Command.class, label = "Mend Folder...",
    menuPath = "Plugins>Zmend>Mend Folder...", headless = true,
    attrs = @Attr(name = "no-legacy"))
public final class MendFolder extends MendStack {
    @Parameter(required = false, persist = false) private String folder;
    @Parameter(required = false, persist = false) private String tile_grid;

    @Override
    Task task() {
        return Task.FOLDER;
    }
}
