package org.zmend;

import org.scijava.ItemIO;
import org.scijava.command.Command;
import org.scijava.plugin.Attr;
import org.scijava.plugin.Parameter;
import org.scijava.plugin.Plugin;
import org.zmend.entry.Task;
import org.zmend.result.Results;

/** Finds and mends all that is wrong with a series. */
@Plugin(type = Command.class, label = "Mend Stack...",
    menuPath = "Plugins>Zmend>Mend Stack...", headless = true,
    attrs = @Attr(name = "no-legacy"))
public class MendStack extends ZmendCommand {
    @Parameter(required = false, persist = false) private Boolean reorder;
    @Parameter(required = false, persist = false) private String align;
    @Parameter(required = false, persist = false) private Boolean remove_drift;
    @Parameter(required = false, persist = false) private String canvas;
    @Parameter(required = false, persist = false) private Boolean spacing;
    @Parameter(required = false, persist = false) private Boolean waves;
    @Parameter(required = false, persist = false) private String keep_whole;
    @Parameter(required = false, persist = false) private Boolean brightness;
    @Parameter(required = false, persist = false) private Boolean find_artifacts;
    @Parameter(required = false, persist = false) private Boolean fill_artifacts;
    @Parameter(required = false, persist = false) private Boolean destripe;
    @Parameter(required = false, persist = false) private Boolean keep_ruined;
    @Parameter(required = false, persist = false) private Integer range;
    @Parameter(required = false, persist = false) private Integer binning;
    @Parameter(required = false, persist = false) private Integer channel;
    @Parameter(required = false, persist = false) private String mask;
    @Parameter(required = false, persist = false) private String roi;
    @Parameter(required = false, persist = false) private Boolean selection;
    @Parameter(required = false, persist = false) private String matcher;
    @Parameter(required = false, persist = false) private String interpolation;
    @Parameter(required = false, persist = false) private String fill;
    @Parameter(required = false, persist = false) private Integer upsample;
    @Parameter(required = false, persist = false) private String output_voxel_size;
    @Parameter(required = false, persist = false) private Boolean average;
    @Parameter(required = false, persist = false) private Boolean render;
    @Parameter(required = false, persist = false) private Boolean report;
    @Parameter(required = false, persist = false) private String base;
    @Parameter(required = false, persist = false) private Boolean follow;
    @Parameter(required = false, persist = false) private Boolean refine_landmarks;
    // Python's `positions`, which is the name of an output here.
    @Parameter(required = false, persist = false) private String known_positions;

    // These count from 0, as Python does.
    @Parameter(required = false, persist = false) private String given_order;
    @Parameter(required = false, persist = false) private String leave_out;
    @Parameter(required = false, persist = false) private Integer reference;
    @Parameter(required = false, persist = false) private String redo;
    @Parameter(required = false, persist = false) private String landmarks;
    @Parameter(required = false, persist = false) private String landmark_sections;
    // These count from 1, as ImageJ does.
    @Parameter(required = false, persist = false) private String slice_order;
    @Parameter(required = false, persist = false) private String leave_out_slices;
    @Parameter(required = false, persist = false) private Integer reference_slice;
    @Parameter(required = false, persist = false) private String redo_slices;
    @Parameter(required = false, persist = false) private String slice_landmarks;

    @Parameter(type = ItemIO.OUTPUT) private double[] positions;
    @Parameter(type = ItemIO.OUTPUT) private int[] order;

    @Override
    void collect(Results results) {
        positions = results.column("position");
        order = results.integers("whole order");
    }

    @Override
    Task task() {
        return Task.MEND;
    }
}
