package org.zmend;

import org.scijava.plugin.Parameter;

/** The options of every command that compares sections. */
public abstract class MeasuringCommand extends ZmendCommand {
    @Parameter(required = false, persist = false) private String measure;
    @Parameter(required = false, persist = false) private Integer range;
    @Parameter(required = false, persist = false) private Integer binning;
    @Parameter(required = false, persist = false) private Double scale;
    @Parameter(required = false, persist = false) private Integer channel;
    @Parameter(required = false, persist = false) private String mask;
    @Parameter(required = false, persist = false) private String roi;
    @Parameter(required = false, persist = false) private Boolean selection;
    @Parameter(required = false, persist = false) private String model;
    @Parameter(required = false, persist = false) private String matcher;
}
