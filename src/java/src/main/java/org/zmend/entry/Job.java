package org.zmend.entry;

import ij.IJ;
import ij.ImagePlus;
import java.io.File;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import org.zmend.Failure;
import org.zmend.backend.Backends;
import org.zmend.backend.Host;

/** One run of a command: describe the image to Python, and collect what comes back. */
public final class Job {
    // Python refuses a jar that speaks another version.
    private static final String PROTOCOL = "1";

    // What "Apply Z Correction" uses when it is given no file.
    private static volatile Map<String, Object> lastMap;

    private Job() {}

    static ImagePlus required(ImagePlus image) {
        if (image == null) throw new Failure("No image is open. Open a stack first.");
        return image;
    }

    public static Results run(Task task, ImagePlus current, Map<String, String> given, boolean scripted) {
        Map<String, String> options = new LinkedHashMap<>(given);
        options.values().removeIf(String::isEmpty);
        boolean details = flag("details", options.remove("details"), !scripted);
        ImagePlus image = options.containsKey("input") ? open(options.remove("input")) : required(current);
        if (task == Task.NON_PLANAR) options.put("non_planar", "true");

        Map<String, Object> request = Host.describe(image);
        Host host = (Host) request.remove("host");
        request.put("protocol", PROTOCOL);
        request.put("job", task.job);
        if (details) request.put("details", "true");
        options.forEach((name, value) -> request.put("option." + name, value));
        Map<String, Object> last = lastMap;
        if (task == Task.APPLY && last != null) request.putAll(last);

        IJ.resetEscape();
        IJ.showStatus("Zmend: Starting");
        Map<String, Object> reply;
        try {
            reply = Backends.run(request, host);
        } finally {
            IJ.showProgress(1.0);
            IJ.showStatus("");
        }
        if (reply.containsKey("cancelled")) throw new Failure(Failure.CANCELLED);
        if (reply.containsKey("error")) throw new Failure((String) reply.get("error"));
        if (reply.containsKey("field")) {
            Map<String, Object> map = new HashMap<>();
            map.put("field", reply.get("field"));
            map.put("grid", reply.get("grid"));
            lastMap = map;
        }
        return new Results(task, image, host.sections, reply, scripted, details);
    }

    private static boolean flag(String name, String value, boolean otherwise) {
        if (value == null) return otherwise;
        if (!value.matches("true|false")) throw new Failure(name + " must be true or false, not '" + value + "'.");
        return value.equals("true");
    }

    /** The published plugin can take a path in place of the open image. */
    private static ImagePlus open(String path) {
        ImagePlus image = new File(path).isFile() ? IJ.openImage(path) : null;
        if (image == null) throw new Failure("Cannot open " + path + ". Check the name and the folder.");
        return image;
    }
}
