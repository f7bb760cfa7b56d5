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
import org.zmend.data.Storage;
import org.zmend.result.OpenResults;
import org.zmend.result.Results;
import org.zmend.result.Saving;

/** One run of a command: describe the image to Python, and collect what comes back. */
public final class Job {
    private Job() {}

    public static Results forScript(Task task, ImagePlus current, Map<String, String> given) {
        Map<String, String> options = new LinkedHashMap<>(given);
        options.values().removeIf(String::isEmpty);
        boolean details = MacroOptions.isOn("details", options.remove("details"));
        ImagePlus image = task == Task.FOLDER ? Folders.open(options.remove("folder"), options) : options.containsKey("input") ? open(options.remove("input")) : current;
        if (task == Task.FOLDER && details) Results.display(image);
        return run(task, new Source(image), options, details, false);
    }

    /** With `details`, the result's files are kept while its image is open. */
    static Results run(Task task, Source source, Map<String, String> options, boolean details, boolean byHand) {
        boolean inverse = "true".equals(options.get("inverse"));
        File folder = details && !inverse ? Storage.temporaryFolder() : null;
        // For the planes that Python renders itself.
        File scratch = inverse || source.mosaic != null && task.job.equals(Task.MEND.job) ? Storage.temporaryFolder() : null;
        try {
            Map<String, Object> request = request(task, source, options);
            if (details) request.put("details", "true");
            if (byHand) request.put("by hand", "true");
            if (folder != null) request.put("folder", folder.getPath());
            if (scratch != null) request.put("scratch", scratch.getPath());
            Host host = (Host) request.remove("host");
            Map<String, Object> reply = new HashMap<>(Backends.run(request, host));
            Object map = reply.remove("last map");
            Results results = new Results(source, reply, details, byHand, folder);
            if (map != null) Corrections.remember(map, results);
            if (reply.containsKey("save as")) Saving.stack(results, new File((String) reply.get("save as")));
            return results;
        } catch (RuntimeException | Error failure) {
            if (folder != null) Storage.remove(folder);
            if (scratch != null) Storage.remove(scratch);
            throw failure;
        }
    }

    private static Map<String, Object> request(Task task, Source source, Map<String, String> options) {
        Map<String, Object> request = Host.describe(source);
        request.put("job", task.job);
        double[] vertices = source.rois.vertices();
        if (vertices.length > 0) request.put("vertices", vertices);
        options.forEach((name, value) -> request.put("option." + name, value));
        if (task == Task.NON_PLANAR) request.put("option.non_planar", "true");
        for (boolean rare : new boolean[] {false, true}) task.fields(rare).forEach(field -> request.put("label." + field.name, field.label));
        if (options.containsKey("base") && OpenResults.isTitle(options.get("base"))) {
            request.put("option.base", baseFolder(options.get("base")));
            request.put("base is open", "true");
        }
        if (task == Task.APPLY) Corrections.offer(request, source.sections.count, "true".equals(options.get("inverse")));
        return request;
    }

    /** Of a base that may be the title of an open result. */
    static String baseFolder(String base) {
        return OpenResults.isTitle(base) ? OpenResults.named(base).folder.getPath() : base;
    }

    /** The published plugin can take a path in place of the open image. */
    private static ImagePlus open(String path) {
        ImagePlus image = new File(path).isFile() ? IJ.openImage(path) : null;
        if (image == null) throw new Failure("Cannot open " + path + ". Check the name and the folder.");
        return image;
    }
}
