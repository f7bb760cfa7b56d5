package org.zmend.render;

import ij.IJ;
import ij.VirtualStack;
import ij.process.ImageProcessor;
import java.lang.ref.SoftReference;
import java.util.Locale;
import java.util.Map;
import java.util.function.BooleanSupplier;
import org.zmend.Failure;
import org.zmend.Screen;
import org.zmend.data.Pixels;
import org.zmend.data.Sections;
import org.zmend.data.Source;
import org.zmend.data.Storage;

/**
 * The corrected series. A slice is computed from the source and the map when it is asked for.
 *
 * Three of ImageJ's own commands treat a virtual stack badly, and have no hook. So this one looks
 * at who calls it: Save As empties a file before it reads a slice, Close asks nothing, and Reslice
 * asks for every slice once for each row.
 */
public final class CorrectedStack extends VirtualStack {
    public final int count;
    public final int upsample;
    private final Sections source;
    private final Renderer tissue;
    // For the planes that are marked, which show a blank section. Null if there are none.
    private final Renderer blanks;
    private final double[] blank;
    private final boolean scripted;
    private final Runnable beforeSaving;
    private final ThreadLocal<Boolean> savedByUs = ThreadLocal.withInitial(() -> false);
    // The slices that Reslice has yet to ask for in its pass through the stack.
    private final ThreadLocal<int[]> passing = ThreadLocal.withInitial(() -> new int[1]);
    private volatile SoftReference<Object[]> rendered = new SoftReference<>(null);

    /** `beforeSaving` runs before ImageJ opens a file, which may be the source's, to write this stack. */
    public CorrectedStack(Source source, Map<String, Object> reply, boolean scripted, Runnable beforeSaving) {
        this(source, new Renderer(source, reply, ""), reply, scripted, beforeSaving);
    }

    private CorrectedStack(Source given, Renderer tissue, Map<String, Object> reply, boolean scripted, Runnable beforeSaving) {
        super(tissue.width, tissue.height, given.colours, null);
        source = given.sections;
        this.tissue = tissue;
        this.scripted = scripted;
        this.beforeSaving = beforeSaving;
        blank = (double[]) reply.get("blank planes");
        blanks = blank == null ? null : new Renderer(given, reply, "blank ");
        upsample = tissue.upsample;
        count = (source.count - 1) * upsample + 1;
        setBitDepth(source.bitDepth);
    }

    /** Run a `save` into a new file, which Esc cancels. */
    public boolean saveElsewhere(BooleanSupplier save) {
        savedByUs.set(true);
        try {
            return save.getAsBoolean();
        } finally {
            savedByUs.set(false);
        }
    }

    /** The class and the method that called the method which asks. */
    private static String caller() {
        StackTraceElement[] frames = new Throwable().getStackTrace();
        // Python calls with no frame of Java's.
        return frames.length < 3 ? "" : frames[2].getClassName() + "." + frames[2].getMethodName();
    }

    @Override
    public boolean isVirtual() {
        String caller = caller();
        if (caller.startsWith("ij.io.FileSaver.save") && !savedByUs.get()) beforeSaving.run();
        // A script that closes its own result must not meet a dialog.
        if (caller.equals("ij.gui.ImageWindow.close")) return scripted && !Screen.byHand();
        // Reslice would write to the status bar for every slice of every row.
        return !caller.equals("ij.plugin.Slicer.resliceRectOrLine");
    }

    @Override
    public int getSize() {
        return source.channels * count * source.frames;
    }

    @Override
    public int size() {
        return getSize();
    }

    public long bytes() {
        return (long) getSize() * getWidth() * getHeight() * source.storedBytesPerPixel();
    }

    /** The (section, channel, frame) of slice n, which counts from 1. */
    private int[] place(int n) {
        if (n < 1 || n > getSize()) throw new IllegalArgumentException("Stack argument out of range: " + n);
        int rest = (n - 1) / source.channels;
        return new int[] {rest % count, (n - 1) % source.channels, rest / count};
    }

    private Renderer renderer(int section) {
        return blank != null && blank[section] != 0 ? blanks : tissue;
    }

    @Override
    public Object getPixels(int n) {
        int[] place = place(n);
        Object[] kept = rendered.get();
        if (kept != null && kept[n - 1] != null) return Pixels.copy(kept[n - 1]);
        return renderer(place[0]).render(place[0], place[1], place[2]);
    }

    @Override
    public ImageProcessor getProcessor(int n) {
        int[] left = passing.get();
        if (left[0] == 0) {
            String caller = caller();
            if (caller.equals("ij.plugin.Slicer.getSlice")) left[0] = getSize();
            if (caller.startsWith("ij.plugin.StackWriter.")) beforeSaving.run();
            if (savedByUs.get() && IJ.escapePressed()) throw new Failure(Failure.CANCELLED);
        }
        return Pixels.processor(getWidth(), getHeight(), left[0] > 0 ? forReslice(n, left) : getPixels(n), getColorModel());
    }

    /** Slices are kept while the heap has room, and not copied: Reslice only reads them. */
    private Object forReslice(int n, int[] left) {
        int remaining = left[0];
        // A pass that fails has ended.
        left[0] = 0;
        Object[] kept = rendered.get();
        if (kept == null && remaining == getSize() && Storage.heapHolds(bytes())) {
            kept = new Object[getSize()];
            rendered = new SoftReference<>(kept);
        }
        Object pixels = kept != null && kept[n - 1] != null ? kept[n - 1] : getPixels(n);
        if (kept != null) kept[n - 1] = pixels;
        left[0] = remaining - 1;
        return pixels;
    }

    /** The slice's own number, so that labels differ and sort, and then the nearest section's label. */
    @Override
    public String getSliceLabel(int n) {
        int[] place = place(n);
        String number = (source.frames > 1 ? "t" + padded(place[2], source.frames) + "_" : "")
            + "z" + padded(place[0], Math.max(count, 1000))
            + (source.channels > 1 ? "_c" + padded(place[1], source.channels) : "");
        String label = source.label(renderer(place[0]).nearestSection(place[0]), place[1], place[2]);
        return label == null || label.isEmpty() ? number : number + (label.startsWith("\n") ? "" : "_") + label;
    }

    private static String padded(int index, int count) {
        return String.format(Locale.ROOT, "%0" + String.valueOf(count).length() + "d", index + 1);
    }

    /** getVoxel is final in ImageStack, and works on no virtual stack. This serves in its place. */
    @Override
    public float[] getVoxels(int x0, int y0, int z0, int w, int h, int d, float[] given) {
        float[] out = given == null || given.length != w * h * d ? new float[w * h * d] : given;
        for (int z = 0; z < d; z++) {
            ImageProcessor slice = getProcessor(z0 + z + 1);
            for (int i = 0; i < w * h; i++) out[z * w * h + i] = slice.getf(x0 + i % w, y0 + i / w);
        }
        return out;
    }

    @Override
    public String getDirectory() {
        return null;
    }

    @Override
    public String getFileName(int n) {
        return null;
    }

    @Override
    public void deleteSlice(int n) {
        throw new Failure("The corrected stack is virtual. Duplicate it before you delete slices.");
    }
}
