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
import org.zmend.data.Source;
import org.zmend.result.Results;
import org.zmend.result.Saving;

/** One run of a command: describe the image to Python, and collect what comes back. */
public final class Job {
    private Job() {}

    public static Results forScript(Task task, ImagePlus current, Map<String, String> given) {
        Map<String, String> options = new LinkedHashMap<>(given);
        options.values().removeIf(String::isEmpty);
        boolean details = MacroOptions.isOn("details", options.remove("details"));
        Source source = new Source(options.containsKey("input") ? open(options.remove("input")) : current);
        return run(task, source, options, details, null);
    }

    /** Python puts the result's files into `folder`, for the result window. A script has none. */
    static Results run(Task task, Source source, Map<String, String> options, boolean details, File folder) {
        Map<String, Object> request = Host.describe(source);
        Host host = (Host) request.remove("host");
        request.put("job", task.job);
        if (details) request.put("details", "true");
        if (folder != null) request.put("folder", folder.getPath());
        options.forEach((name, value) -> request.put("option." + name, value));
        if (task == Task.NON_PLANAR) request.put("option.non_planar", "true");
        for (boolean rare : new boolean[] {false, true}) task.fields(rare).forEach(field -> request.put("label." + field.name, field.label));
        if (task == Task.APPLY) Corrections.offer(request, source.sections.count);

        Map<String, Object> reply = new HashMap<>(Backends.run(request, host));
        Object map = reply.remove("last map");
        Results results = new Results(source, reply, details, folder);
        if (map != null) Corrections.remember(map, results);
        if (reply.containsKey("save as")) Saving.stack(results, new File((String) reply.get("save as")));
        return results;
    }

    /** The published plugin can take a path in place of the open image. */
    private static ImagePlus open(String path) {
        ImagePlus image = new File(path).isFile() ? IJ.openImage(path) : null;
        if (image == null) throw new Failure("Cannot open " + path + ". Check the name and the folder.");
        return image;
    }
}
