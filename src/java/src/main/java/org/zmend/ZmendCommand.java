package org.zmend;

import ij.ImagePlus;
import ij.WindowManager;
import java.util.LinkedHashMap;
import java.util.Map;
import org.scijava.Context;
import org.scijava.ItemIO;
import org.scijava.command.ModuleCommand;
import org.scijava.module.MethodCallException;
import org.scijava.plugin.Parameter;

/**
 * The entry from SciJava. Each input has the name of a Python option, and null leaves it at its
 * default. None persists, or a script would inherit what an earlier one chose.
 */
public abstract class ZmendCommand extends ModuleCommand {
    @Parameter(required = false, persist = false) private ImagePlus image;
    @Parameter(required = false, persist = false) private String output;
    @Parameter(required = false, persist = false) private Boolean overwrite;
    @Parameter(required = false, persist = false) private String voxel_size;
    @Parameter(required = false, persist = false) private Integer threads;
    @Parameter(required = false, persist = false) private String memory;
    @Parameter(required = false, persist = false) private Boolean details;

    @Parameter(type = ItemIO.OUTPUT) private ImagePlus corrected;
    @Parameter(type = ItemIO.OUTPUT) private String verdict;

    abstract Task task();

    /** Take what else the command has as outputs. */
    void collect(Results results) {}

    @Override
    public Context context() {
        return getContext();
    }

    /** What was not given is settled now, or a dialog would open for it and block the script. */
    @Override
    public void initialize() throws MethodCallException {
        super.initialize();
        if (image == null) image = WindowManager.getCurrentImage();
        getInfo().inputs().forEach(input -> resolveInput(input.getName()));
    }

    @Override
    public void run() {
        Map<String, String> options = new LinkedHashMap<>();
        getInputs().forEach((name, value) -> {
            if (value instanceof String || value instanceof Number || value instanceof Boolean) {
                options.put(name, value.toString());
            }
        });
        Results results = Job.run(task(), image == null ? WindowManager.getCurrentImage() : image, options, true);
        corrected = results.image;
        verdict = results.verdict;
        collect(results);
        results.show();
        // They are shown already. SciJava would open a window for each, or warn that it cannot.
        getInfo().outputs().forEach(item -> resolveOutput(item.getName()));
    }
}
