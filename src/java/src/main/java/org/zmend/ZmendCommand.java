package org.zmend;

import ij.ImagePlus;
import ij.WindowManager;
import java.util.LinkedHashMap;
import java.util.Map;
import org.scijava.ItemIO;
import org.scijava.command.Command;
import org.scijava.convert.ConvertService;
import org.scijava.plugin.Parameter;
import org.scijava.util.ClassUtils;
import org.scijava.util.Types;
import org.zmend.entry.Job;
import org.zmend.entry.Task;
import org.zmend.result.ForScripts;
import org.zmend.result.Results;

/**
 * The entry from SciJava. Each input has the name of a Python option, and null leaves it at its
 * default. None persists, or a script would inherit what an earlier one chose.
 */
public abstract class ZmendCommand implements Command {
    @Parameter private ConvertService converter;

    // SciJava drops a value that it cannot convert, and the active image would be taken instead.
    @Parameter(required = false, persist = false) private Object image;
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
    public void run() {
        Results results = Job.forScript(task(), source(), optionsOf(this));
        corrected = results.image;
        verdict = results.verdict;
        collect(results);
        ForScripts.show(results);
    }

    /** The inputs that were given as text, numbers or switches. */
    static Map<String, String> optionsOf(Command command) {
        Map<String, String> options = new LinkedHashMap<>();
        ClassUtils.getAnnotatedFields(command.getClass(), Parameter.class).forEach(field -> {
            Object value = ClassUtils.getValue(field, command);
            boolean option = field.getAnnotation(Parameter.class).type() == ItemIO.INPUT;
            if (option && (value instanceof String || value instanceof Number || value instanceof Boolean)) {
                options.put(field.getName(), value.toString());
            }
        });
        return options;
    }

    private ImagePlus source() {
        if (image == null) return WindowManager.getCurrentImage();
        if (image instanceof ImagePlus) return (ImagePlus) image;
        Class<?> dataset = Types.load("net.imagej.Dataset", true);
        Object step = dataset == null ? null : converter.convert(image, dataset);
        ImagePlus converted = step == null ? null : converter.convert(step, ImagePlus.class);
        if (converted == null) throw new Failure("image must be an ImagePlus or a Dataset, not " + image.getClass().getName() + ".");
        return converted;
    }
}
