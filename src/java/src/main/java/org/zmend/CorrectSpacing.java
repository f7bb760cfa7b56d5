package org.zmend;

import org.scijava.command.Command;
import org.scijava.plugin.Attr;
import org.scijava.plugin.Parameter;
import org.scijava.plugin.Plugin;
import org.zmend.entry.Task;

/** Corrects the spacing of sections. "no-legacy" leaves the menu to MenuEntry. */
@Plugin(type = Command.class, label = "Correct Z-Spacing...",
    menuPath = "Plugins>Zmend>Correct Z-Spacing...", headless = true,
    attrs = @Attr(name = "no-legacy"))
public final class CorrectSpacing extends CorrectingCommand {
    @Parameter(required = false, persist = false) private Boolean non_planar;
    @Parameter(required = false, persist = false) private Boolean matrix;

    @Override
    Task task() {
        return Task.SPACING;
    }
}
