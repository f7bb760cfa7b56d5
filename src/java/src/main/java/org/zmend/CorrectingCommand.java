package org.zmend;

import org.scijava.ItemIO;
import org.scijava.plugin.Parameter;
import org.zmend.result.Results;

/** The options and outputs that the planar and the non-planar correction share. */
public abstract class CorrectingCommand extends MeasuringCommand {
    @Parameter(required = false, persist = false) private String method;
    @Parameter(required = false, persist = false) private Boolean reorder;
    @Parameter(required = false, persist = false) private String solver;
    @Parameter(required = false, persist = false) private String grid;
    @Parameter(required = false, persist = false) private String window;
    @Parameter(required = false, persist = false) private String regularization;
    @Parameter(required = false, persist = false) private String stage_range;
    @Parameter(required = false, persist = false) private Integer outer_iterations;
    @Parameter(required = false, persist = false) private Double outer_regularization;
    @Parameter(required = false, persist = false) private Integer inner_iterations;
    @Parameter(required = false, persist = false) private Double inner_regularization;
    @Parameter(required = false, persist = false) private Integer local_estimates;
    @Parameter(required = false, persist = false) private Boolean isotropic;
    @Parameter(required = false, persist = false) private String interpolation;
    @Parameter(required = false, persist = false) private Integer upsample;
    @Parameter(required = false, persist = false) private String output_voxel_size;
    @Parameter(required = false, persist = false) private Boolean average;
    @Parameter(required = false, persist = false) private Boolean report;
    @Parameter(required = false, persist = false) private Boolean render;

    @Parameter(type = ItemIO.OUTPUT) private double[] positions;

    @Override
    void collect(Results results) {
        positions = results.column("position");
    }
}
