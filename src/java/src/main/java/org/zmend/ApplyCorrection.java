package org.zmend;

import org.scijava.command.Command;
import org.scijava.plugin.Attr;
import org.scijava.plugin.Parameter;
import org.scijava.plugin.Plugin;
import org.zmend.entry.Task;

/** Renders an image through a map file, or through the correction of the newest open result. */
@Plugin(type = Command.class, label = "Apply Z Correction...",
    menuPath = "Plugins>Zmend>Apply Z Correction...", headless = true,
    attrs = @Attr(name = "no-legacy"))
public final class ApplyCorrection extends ZmendCommand {
    @Parameter(required = false, persist = false) private String map;
    @Parameter(required = false, persist = false) private String interpolation;
    @Parameter(required = false, persist = false) private String fill;
    @Parameter(required = false, persist = false) private Integer upsample;
    @Parameter(required = false, persist = false) private String output_voxel_size;
    @Parameter(required = false, persist = false) private Double map_scale;
    @Parameter(required = false, persist = false) private Boolean inverse;
    @Parameter(required = false, persist = false) private Boolean average;
    @Parameter(required = false, persist = false) private Boolean brightness;
    @Parameter(required = false, persist = false) private Boolean fill_artifacts;

    @Override
    Task task() {
        return Task.APPLY;
    }
}
