package org.zmend.entry;

import ij.IJ;
import ij.ImagePlus;
import java.io.File;
import java.util.HashMap;
import java.util.Map;
import org.zmend.Failure;
import org.zmend.Screen;
import org.zmend.backend.Backends;
import org.zmend.data.PlaneFile;
import org.zmend.data.Source;
import org.zmend.data.Storage;

/** Opens a series with Zmend's own readers, which keep every pixel of sections that differ in size, and stitch tiles. */
public final class Folders {
    private Folders() {}

    /** Of the command's `options`, tile_grid and base say how tiles are stitched. */
    public static ImagePlus open(String path, Map<String, String> options) {
        if (path == null || path.isEmpty()) throw new Failure("Choose the folder that holds the sections.");
        File scratch = Storage.temporaryFolder();
        Map<String, Object> request = new HashMap<>();
        request.put("path", path);
        if (options.containsKey("tile_grid")) request.put("option.tile_grid", options.get("tile_grid"));
        if (options.containsKey("base")) request.put("option.base", Job.baseFolder(options.get("base")));
        request.put("scratch", scratch.getPath());
        try {
            Map<String, Object> reply = Backends.run("read", request);
            File folder = new File(path).getAbsoluteFile();
            ImagePlus image = PlaneFile.open(folder.getName(), reply);
            Source.note(image, folder, (String) reply.get("sizes"), reply.get("mosaic"));
            String notes = (String) reply.get("notes");
            if (!notes.isEmpty() && Screen.attended()) IJ.log(Screen.wrapped("Zmend: " + notes));
            else if (!notes.isEmpty()) System.out.println("Zmend: " + notes);
            return image;
        } catch (RuntimeException | Error failure) {
            Storage.remove(scratch);
            throw failure;
        }
    }
}
