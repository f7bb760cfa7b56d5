package org.zmend.render;

import ij.IJ;
import ij.VirtualStack;
import ij.process.ImageProcessor;
import java.lang.ref.SoftReference;
import java.util.Arrays;
import java.util.Locale;
import java.util.Map;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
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
    private final Source given;
    private final Sections source;
    private final Renderer renderer;
    // The slices that have not been deleted, by their numbers from 0 in the whole stack.
    private volatile int[] shown;
    private final boolean scripted;
    private final Runnable beforeSaving;
    private final ThreadLocal<Boolean> savedByUs = ThreadLocal.withInitial(() -> false);
    // The slices that Reslice has yet to ask for in its pass through the stack.
    private final ThreadLocal<int[]> passing = ThreadLocal.withInitial(() -> new int[1]);
    private volatile SoftReference<Object[]> rendered = new SoftReference<>(null);

    /** `beforeSaving` runs before ImageJ opens a file, which may be the source's, to write this stack. */
    public CorrectedStack(Source source, Map<String, Object> reply, boolean scripted, Runnable beforeSaving) {
        this(source, new Renderer(source, reply), scripted, beforeSaving);
    }

    private CorrectedStack(Source given, Renderer renderer, boolean scripted, Runnable beforeSaving) {
        super(renderer.plan.width, renderer.plan.height, given.colours, null);
        this.given = given;
        source = given.sections;
        this.renderer = renderer;
        this.scripted = scripted;
        this.beforeSaving = beforeSaving;
        count = renderer.plan.count;
        shown = IntStream.range(0, wholeSize()).toArray();
        setBitDepth(source.bitDepth);
    }

    private int wholeSize() {
        return source.channels * count * source.frames;
    }

    /** Whether no slice has been deleted. */
    public boolean isWhole() {
        return getSize() == wholeSize();
    }

    /** Another stack, with every slice. */
    public CorrectedStack whole() {
        return new CorrectedStack(given, renderer, scripted, beforeSaving);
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
        return shown.length;
    }

    @Override
    public int size() {
        return getSize();
    }

    private long bytes() {
        return (long) getSize() * getWidth() * getHeight() * source.storedBytesPerPixel();
    }

    /** The (plane, channel, frame) of slice n, which counts from 1. */
    private int[] place(int n) {
        if (n < 1 || n > getSize()) throw new IllegalArgumentException("Stack argument out of range: " + n);
        int rest = shown[n - 1] / source.channels;
        return new int[] {rest % count, shown[n - 1] % source.channels, rest / count};
    }

    @Override
    public Object getPixels(int n) {
        int[] place = place(n);
        Object[] kept = rendered.get();
        if (kept != null && kept[n - 1] != null) return Pixels.copy(kept[n - 1]);
        return renderer.render(place[0], place[1], place[2]);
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

    /** The slice's own number, so that labels differ and sort, and then the nearest section's label or "interpolated". */
    @Override
    public String getSliceLabel(int n) {
        int[] place = place(n);
        String number = (source.frames > 1 ? "t" + padded(place[2], source.frames) + "_" : "")
            + "z" + padded(place[0], Math.max(count, 1000))
            + (source.channels > 1 ? "_c" + padded(place[1], source.channels) : "");
        Plan plan = renderer.plan;
        String label = plan.isInterpolated(place[0]) ? "interpolated" : source.label(plan.sections[plan.nearest[place[0]]], place[1], place[2]);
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

    /** Crop, Type, Size and Rotate 90° build a new stack, and delete each slice of this one as they go. */
    @Override
    public synchronized void deleteSlice(int n) {
        place(n);
        int[] rest = Arrays.copyOf(shown, shown.length - 1);
        System.arraycopy(shown, n, rest, n - 1, rest.length - (n - 1));
        rendered = new SoftReference<>(null);
        shown = rest;
    }
}
