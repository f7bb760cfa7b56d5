package org.zmend.result;

import ij.ImageListener;
import ij.ImagePlus;
import ij.WindowManager;
import java.io.File;
import java.util.Collections;
import java.util.Map;
import java.util.WeakHashMap;
import org.zmend.Failure;
import org.zmend.data.Storage;

/** The results whose files are kept while their image is open. A macro names one by the title of that image. */
public final class OpenResults implements ImageListener {
    private static final String PROPERTY = "zmend.results";
    // An image has lost its properties by the time that it reports as closed.
    private static final Map<ImagePlus, File> FOLDERS = Collections.synchronizedMap(new WeakHashMap<>());

    static {
        ImagePlus.addImageListener(new OpenResults());
    }

    private OpenResults() {}

    static void add(Results results) {
        results.image.setProperty(PROPERTY, results);
        FOLDERS.put(results.image, results.folder);
    }

    private static Results of(ImagePlus image) {
        Object property = image == null ? null : image.getProperty(PROPERTY);
        // Image > Duplicate may copy properties.
        return property instanceof Results && ((Results) property).image == image ? (Results) property : null;
    }

    /** The result of this title, or the active image's if there is no title. */
    public static Results named(String title) {
        ImagePlus image = title == null ? WindowManager.getCurrentImage() : WindowManager.getImage(title);
        if (image == null) throw new Failure(title == null ? "No image is open. Select a result of Zmend." : "No image has the title " + title + ".");
        Results results = of(image);
        if (results == null) {
            throw new Failure(image.getTitle() + " is no result whose files were kept. Select one, and in a macro give the command that makes it the option details.");
        }
        return results;
    }

    /** Whether a name is an image's, or null for the active one, and not a folder's. */
    public static boolean isTitle(String name) {
        ImagePlus image = name == null ? null : WindowManager.getImage(name);
        return name == null || of(image) != null || image != null && !new File(name).isDirectory();
    }

    @Override
    public void imageClosed(ImagePlus closed) {
        File folder = FOLDERS.remove(closed);
        if (folder != null) Storage.remove(folder);
    }

    @Override
    public void imageOpened(ImagePlus other) {}

    @Override
    public void imageUpdated(ImagePlus other) {}
}
