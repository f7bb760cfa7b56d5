package org.zmend;

import org.scijava.command.Command;
import org.scijava.plugin.Attr;
import org.scijava.plugin.Plugin;
import org.zmend.entry.Task;

/** Measures the similarity matrix, which is the output "corrected". */
@Plugin(type = Command.class, label = "Section Similarity Matrix...",
    menuPath = "Plugins>Zmend>Section Similarity Matrix...", headless = true,
    attrs = @Attr(name = "no-legacy"))
public final class SimilarityMatrix extends MeasuringCommand {

    @Override
    Task task() {
        return Task.SIMILARITY;
    }
}
