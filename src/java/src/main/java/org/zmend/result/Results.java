package org.zmend.result;

import ij.IJ;
import ij.ImagePlus;
import ij.WindowManager;
import ij.gui.Overlay;
import ij.gui.Roi;
import ij.macro.Interpreter;
import ij.measure.Calibration;
import ij.plugin.BrowserLauncher;
import ij.plugin.Zoom;
import java.io.File;
import java.io.IOException;
import java.util.Collection;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Function;
import org.zmend.Screen;
import org.zmend.data.Messages;
import org.zmend.data.PlaneFile;
import org.zmend.data.Source;
import org.zmend.render.Aligned;
import org.zmend.render.CorrectedStack;

/** Python's reply as ImageJ's own objects. */
public final class Results {
    private static final String RESERVED = "zmend.reserved";
    // A matrix is magnified to about so many pixels of the screen.
    private static final int MATRIX_SIDE = 560;

    public final Source source;
    /** The corrected stack, or the matrix where there is none. */
    public final ImagePlus image;
    public final String verdict;
    /** Where Python left the result's files for Save Result and as a base. Null in a script without details. */
    public final File folder;
    /** The source's, where they lie in the result. */
    public final List<Roi> rois;
    final boolean details;
    // Null where the result is a matrix, or Python has rendered it.
    final CorrectedStack stack;
    private final Map<String, Object> reply;
    // The pictures beside the result, by the word on their button.
    private final Map<String, Function<String, ImagePlus>> pictures = new LinkedHashMap<>();
    private final Map<String, String> titles = new LinkedHashMap<>();
    private boolean warned;

    public Results(Source source, Map<String, Object> reply, boolean details, boolean byHand, File folder) {
        this.source = source;
        this.reply = reply;
        this.details = details;
        this.folder = folder;
        Charts charts = new Charts(this);
        stack = has("weights") ? new CorrectedStack(source, reply, !byHand, this::protectSource) : null;
        if (stack != null && !source.sections.isLarge() && !source.sections.detach()) {
            IJ.log("Zmend: There is no room for a copy of " + source.title + ". Do not edit it before you have saved the result.");
        }
        image = stack != null ? corrected(title("corrected"), stack) : has("planes") ? renderedByPython() : charts.matrix(title("similarity"));
        rois = has("vertices") ? source.rois.at(numbers("vertices"), image, stack == null ? integers("plane shape")[0] : stack.count) : Collections.emptyList();
        if (!rois.isEmpty()) image.setOverlay(overlay());
        verdict = text("verdict") + (rois.isEmpty() ? "" : "\nThe ROIs of the overlay and of the ROI Manager have followed the transform, into the result's overlay.");
        if (folder != null && new File(folder, "run.json").isFile()) OpenResults.add(this);
        image.setProp("zmend.verdict", verdict);
        if (has("columns")) offer("Plot", has("column.spacing") ? "spacing" : "confidence", charts::plot);
        if (has("matrix") && stack != null) offer("Matrix", "similarity", charts::matrix);
        if (has("column.waves")) offer("Waves", "waves", charts::waves);
        if (has("outlines")) offer("Artifacts", "artifacts", title -> Artifacts.of(this, title));
    }

    public boolean has(String key) {
        return reply.containsKey(key);
    }

    public String text(String key) {
        return (String) reply.get(key);
    }

    public double[] numbers(String key) {
        return (double[]) reply.get(key);
    }

    public int[] integers(String key) {
        return Messages.integers(reply.get(key));
    }

    Object entry(String key) {
        return reply.get(key);
    }

    /** The texts whose keys start with `prefix`, by the rest of their keys. */
    public Map<String, String> entries(String prefix) {
        Map<String, String> found = new TreeMap<>();
        reply.keySet().stream().filter(key -> key.startsWith(prefix)).forEach(key -> found.put(key.substring(prefix.length()), text(key)));
        return found;
    }

    /** A column of the table, or null. */
    public double[] column(String heading) {
        return numbers("column." + heading);
    }

    /** Whether the image has been cropped, converted or otherwise given other slices. */
    boolean isEdited() {
        return stack != null && (image.getStack() != stack || !stack.isWhole());
    }

    /** The result as the map gives it, whatever has become of the image. */
    ImagePlus unedited() {
        if (!isEdited()) return image;
        ImagePlus fresh = corrected(image.getTitle(), stack.whole());
        fresh.setProp("zmend.verdict", verdict);
        if (!rois.isEmpty()) fresh.setOverlay(overlay());
        return fresh;
    }

    private Overlay overlay() {
        Overlay overlay = new Overlay();
        rois.forEach(roi -> overlay.add((Roi) roi.clone()));
        return overlay;
    }

    public Aligned aligned() {
        return new Aligned(source, reply);
    }

    private ImagePlus renderedByPython() {
        ImagePlus planes = PlaneFile.open(title(text("suffix")), reply);
        source.lendColours(planes);
        planes.changes = true;
        return planes;
    }

    private ImagePlus corrected(String title, CorrectedStack slices) {
        ImagePlus result = source.like(title, slices, slices.count);
        Calibration calibration = source.calibration.copy();
        PlaneFile.calibrate(calibration, reply);
        // ImageJ divides by the depth, which a file may have given as 0.
        if (calibration.pixelDepth == 0) {
            calibration.pixelDepth = calibration.pixelWidth;
            calibration.setZUnit("pixel");
        }
        double step = numbers("plane step")[0];
        double[] corner = numbers("corner");
        if (!has("voxel")) calibration.pixelDepth *= step;
        calibration.zOrigin = calibration.zOrigin / step - corner[0];
        calibration.yOrigin = calibration.yOrigin * numbers("zoom")[0] - corner[1];
        calibration.xOrigin = calibration.xOrigin * numbers("zoom")[1] - corner[2];
        result.setCalibration(calibration);
        result.setProp(Source.MARK, text("mark"));
        result.changes = true;
        return result;
    }

    /** The file that is about to be written may be the source's. ImageJ refuses that if it takes it for the result's own. */
    private void protectSource() {
        if (!warned && source.sections.detach() || source.origin == null) return;
        image.setFileInfo(source.origin);
        if (!warned) IJ.log("Zmend: There is no room for a copy of " + source.title + ", so the result cannot replace its files.");
        warned = true;
    }

    private void offer(String word, String kind, Function<String, ImagePlus> picture) {
        pictures.put(word, picture);
        titles.put(word, title(kind));
    }

    private String title(String kind) {
        String plain = source.name() + "-" + kind;
        String title = plain;
        for (int copy = 1; isTaken(title); copy++) title = plain + "-" + copy;
        return title;
    }

    private static boolean isTaken(String title) {
        int[] open = WindowManager.getIDList();
        for (int id : open == null ? new int[0] : open) {
            ImagePlus other = WindowManager.getImage(id);
            if (other == null) continue;
            Object reserved = other.getProperty(RESERVED);
            if (other.getTitle().equals(title) || reserved != null && ((Collection<?>) reserved).contains(title)) return true;
        }
        return false;
    }

    /** The replay of a recording opens all pictures. Later windows must be named now as they will be then. */
    public void reserveTitles() {
        image.setProperty(RESERVED, titles.values());
    }

    public Collection<String> pictures() {
        return pictures.keySet();
    }

    public ImagePlus picture(String word) {
        return pictures.get(word).apply(titles.get(word));
    }

    public void showTable() {
        new Charts(this).table(true).show(source.name() + (has("column.spacing") ? "-positions" : "-order"));
    }

    /** Show an image, and make it the active one. */
    public static void display(ImagePlus shown) {
        if (!Screen.attended() && !Screen.inMacro()) {
            // With no windows, the newest image on this list is the active one.
            Interpreter.addBatchModeImage(shown);
            if (WindowManager.getTempCurrentImage() != null) WindowManager.setTempCurrentImage(shown);
            return;
        }
        shown.show();
        if (shown.getWindow() == null) return;
        WindowManager.setCurrentWindow(shown.getWindow());
        int zoom = Math.min(32, MATRIX_SIDE / Math.max(shown.getWidth(), shown.getHeight()));
        if (shown.getProperty(Charts.MATRIX) != null && zoom > shown.getCanvas().getMagnification()) Zoom.set(shown, zoom);
    }

    public static void browse(String address) {
        try {
            BrowserLauncher.openURL(address);
        } catch (IOException error) {
            IJ.log("No browser could be started. Open " + address + " by hand.");
        }
    }
}
