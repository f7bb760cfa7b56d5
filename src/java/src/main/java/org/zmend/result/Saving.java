package org.zmend.result;

import ij.IJ;
import ij.ImagePlus;
import ij.io.FileSaver;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.StandardCopyOption;
import java.util.HashMap;
import java.util.Map;
import java.util.UUID;
import java.util.function.BooleanSupplier;
import org.zmend.Failure;
import org.zmend.backend.Backends;
import org.zmend.data.Storage;
import org.zmend.render.CorrectedStack;

/** Files of a result, which appear whole or not at all. */
public final class Saving {
    private Saving() {}

    /** The stack, with its channels, frames, colours and Info text. */
    public static void stack(Results results, File file) {
        File draft = draftOf(file);
        try {
            write(results.image, draft);
            Files.move(draft.toPath(), file.toPath(), StandardCopyOption.REPLACE_EXISTING);
        } catch (IOException error) {
            throw failure(results, file, error);
        } finally {
            Storage.remove(draft);
        }
    }

    public static void requireNew(File folder) {
        String[] held = folder.list();
        if (folder.exists() && (held == null || held.length > 0)) throw new Failure(folder + " exists already. Choose another name.");
    }

    /** A new folder with the map, the tables, the report and the stack. One that was cropped or converted no longer fits the map, and goes beside it. */
    public static void all(Results results, File folder) {
        requireNew(folder);
        if (!new File(results.folder, "run.json").isFile()) throw new Failure("The temporary files of this result are gone. Run the command again.");
        File draft = draftOf(folder);
        try {
            Files.createDirectory(draft.toPath());
            Map<String, Object> request = new HashMap<>();
            request.put("result", results.folder.getPath());
            request.put("target", draft.getPath());
            Backends.run("save", request);
            if (results.stack != null) write(results.unedited(), new File(draft, "corrected.tif"));
            if (results.isEdited()) write(results.image, new File(draft, "edited.tif"));
            Files.move(draft.toPath(), folder.toPath(), StandardCopyOption.REPLACE_EXISTING);
        } catch (IOException error) {
            throw failure(results, folder, error);
        } finally {
            Storage.remove(draft);
        }
    }

    private static File draftOf(File file) {
        return new File(file.getAbsoluteFile().getParentFile(), ".zmend-" + UUID.randomUUID() + ".unfinished");
    }

    private static void write(ImagePlus image, File file) throws IOException {
        long bytes = (long) image.getSizeInBytes();
        long room = file.getParentFile().getUsableSpace();
        // Some network drives report no room at all.
        if (room > 0 && room < bytes) throw new IOException("the stack needs " + (bytes / 1000000 + 1) + " MB, and the disk has " + room / 1000000);
        IJ.resetEscape();
        IJ.showStatus("Zmend: Saving (Esc cancels)");
        try {
            IJ.redirectErrorMessages(true);
            BooleanSupplier save = () -> new FileSaver(image).saveAsTiff(file.getPath());
            boolean saved = image.getStack() instanceof CorrectedStack ? ((CorrectedStack) image.getStack()).saveElsewhere(save) : save.getAsBoolean();
            if (!saved) throw new IOException("the disk is full, or read-only");
        } finally {
            IJ.redirectErrorMessages(false);
            IJ.showProgress(1.0);
            IJ.showStatus("");
        }
    }

    private static Failure failure(Results results, File file, IOException error) {
        results.image.changes = results.stack != null;
        String cause = error.getClass() == IOException.class ? error.getMessage() : error.toString();
        return new Failure("Cannot save " + file + ": " + cause + ". Choose another folder.");
    }
}
