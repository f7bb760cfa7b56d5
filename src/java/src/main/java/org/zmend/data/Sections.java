package org.zmend.data;

import ij.ImagePlus;
import ij.ImageStack;
import ij.process.ImageProcessor;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.IntFunction;
import org.zmend.Failure;

/** An image as sections, channels and frames. It keeps working after the image is closed. */
public final class Sections {
    private static final long CACHE_BYTES = Runtime.getRuntime().maxMemory() / 10;
    // A larger virtual stack takes too long to be copied for no reason.
    private static final long QUICK_BYTES = 1L << 30;

    public final int width;
    public final int height;
    public final int count;
    public final int channels;
    public final int frames;
    public final int bitDepth;
    private final String[] labels;
    private volatile boolean virtual;
    private volatile IntFunction<Object> planes;
    private boolean detached;

    /** Frames are the sections where there are no slices, and channels where there is neither. */
    public Sections(ImagePlus image) {
        ImageStack stack = image.getStack();
        width = image.getWidth();
        height = image.getHeight();
        bitDepth = image.getBitDepth();
        int slices = image.getNSlices();
        count = slices > 1 ? slices : image.getNFrames() > 1 ? image.getNFrames() : image.getNChannels();
        frames = slices > 1 ? image.getNFrames() : 1;
        channels = stack.getSize() / count / frames;
        labels = new String[stack.getSize()];
        Arrays.setAll(labels, i -> stack.getSliceLabel(i + 1));
        virtual = stack.isVirtual();
        planes = virtual ? remembering(i -> load(stack, i)) : held(i -> stack.getPixels(i + 1));
    }

    /** Closing an image empties its stack, so the planes are held here. */
    private IntFunction<Object> held(IntFunction<Object> each) {
        Object[] all = new Object[labels.length];
        if (virtual) Arrays.setAll(all, each);
        else Arrays.parallelSetAll(all, each);
        return i -> all[i];
    }

    private IntFunction<Object> remembering(IntFunction<Object> slow) {
        Map<Integer, Object> recent = new LinkedHashMap<>(16, 0.75f, true);
        long most = Math.min(16L * channels, CACHE_BYTES * labels.length / bytes());
        return index -> {
            synchronized (recent) {
                Object pixels = recent.computeIfAbsent(index, slow::apply);
                if (recent.size() > most) recent.remove(recent.keySet().iterator().next());
                return pixels;
            }
        };
    }

    private long bytes() {
        return (long) labels.length * width * height * storedBytesPerPixel();
    }

    /** Whether each plane has to be read when it is asked for. */
    public boolean isVirtual() {
        return virtual;
    }

    /** Whether it is a virtual stack that is copied only when its files are in danger. */
    public boolean isLarge() {
        return virtual && (bytes() > QUICK_BYTES || !Storage.heapHolds(bytes()));
    }

    /** Take a copy, which no edit of the image or of its files changes. False if there is no room. */
    public synchronized boolean detach() {
        if (detached) return true;
        IntFunction<Object> own = planes;
        if (!isLarge() && Storage.heapHolds(bytes())) {
            planes = held(virtual ? own : i -> Pixels.copy(own.apply(i)));
            virtual = false;
        } else {
            Spool spool = Spool.of(own, labels.length, bitDepth, width * height, bytes());
            if (spool == null) return false;
            planes = remembering(spool::read);
            virtual = true;
        }
        detached = true;
        return true;
    }

    public String label(int section, int channel, int frame) {
        return labels[index(section, channel, frame)];
    }

    /** A byte[], short[], float[] or int[], which must not be written to. */
    public Object pixels(int section, int channel, int frame) {
        return planes.apply(index(section, channel, frame));
    }

    private Object load(ImageStack stack, int index) {
        if (stack.getSize() != labels.length) throw new Failure("Slices have been removed from the source, or added. Run the command again.");
        ImageProcessor plane = stack.getProcessor(index + 1);
        if (plane == null || plane.getWidth() != width || plane.getHeight() != height || plane.getBitDepth() != bitDepth) {
            throw new Failure("Slice " + (index + 1) + " of the virtual stack cannot be read, or is unlike the others.");
        }
        // ImageJ2's stacks hand out one array for every slice.
        return stack.getClass().getName().startsWith("ij.") ? plane.getPixels() : Pixels.copy(plane.getPixels());
    }

    public int index(int section, int channel, int frame) {
        return (frame * count + section) * channels + channel;
    }

    /** The planes that Python sees in a section: red, green and blue count as three. */
    public int planesPerSection() {
        return channels * (bitDepth == 24 ? 3 : 1);
    }

    public int storedBytesPerPixel() {
        return bitDepth == 24 ? 4 : bitDepth / 8;
    }

    /** Of a plane that Python sees. */
    public int bytesPerPixel() {
        return bitDepth == 24 ? 1 : bitDepth / 8;
    }

    /** Append the rows box[2] to box[3] and columns box[4] to box[5] of each plane of a section. */
    public void copy(int section, int frame, int[] box, ByteBuffer out) {
        boolean whole = box[5] - box[4] == width;
        int rows = whole ? 1 : box[3] - box[2];
        int length = whole ? (box[3] - box[2]) * width : box[5] - box[4];
        for (int plane = 0; plane < planesPerSection(); plane++) {
            Object pixels = pixels(section, bitDepth == 24 ? plane / 3 : plane, frame);
            for (int row = 0; row < rows; row++) {
                int start = (box[2] + row) * width + box[4];
                int end = out.position() + length * bytesPerPixel();
                if (bitDepth == 8) out.put((byte[]) pixels, start, length);
                else if (bitDepth == 16) out.asShortBuffer().put((short[]) pixels, start, length);
                else if (bitDepth == 32) out.asFloatBuffer().put((float[]) pixels, start, length);
                else for (int i = 0; i < length; i++) out.put((byte) (((int[]) pixels)[start + i] >> (16 - 8 * (plane % 3))));
                out.position(end);
            }
        }
    }
}
