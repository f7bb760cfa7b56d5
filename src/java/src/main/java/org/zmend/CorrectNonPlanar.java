package org.zmend;

import org.scijava.command.Command;
import org.scijava.plugin.Attr;
import org.scijava.plugin.Plugin;
import org.zmend.entry.Task;

/** Corrects spacing that differs across a section. */
@Plugin(type = Command.class, label = "Correct Non-Planar Distortion...",
    menuPath = "Plugins>Zmend>Correct Non-Planar Distortion...", headless = true,
    attrs = @Attr(name = "no-legacy"))
public final class CorrectNonPlanar extends CorrectingCommand {

    @Override
    Task task() {
        return Task.NON_PLANAR;
    }
}
