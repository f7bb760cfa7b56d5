package org.zmend.data;

import ij.ImagePlus;
import ij.ImageStack;
import ij.process.ImageProcessor;
import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.Map;
import org.zmend.Failure;

/** An image as sections, channels and frames. It keeps working after the image is closed. */
public final class Sections {
    private static final long CACHE_BYTES = Runtime.getRuntime().maxMemory() / 10;

    public final int width;
    public final int height;
    public final int count;
    public final int channels;
    public final int frames;
    public final int bitDepth;
    private final ImageStack virtual;
    // Closing an image empties its stack, so the planes are held here.
    private final Object[] planes;
    private final String[] labels;
    private final Map<Integer, Object> recent = new LinkedHashMap<>(16, 0.75f, true);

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
        virtual = stack.isVirtual() ? stack : null;
        planes = new Object[stack.getSize()];
        labels = new String[stack.getSize()];
        for (int i = 0; i < planes.length; i++) {
            if (virtual == null) planes[i] = stack.getPixels(i + 1);
            labels[i] = stack.getSliceLabel(i + 1);
        }
    }

    public boolean isVirtual() {
        return virtual != null;
    }

    public String label(int section, int channel, int frame) {
        return labels[index(section, channel, frame)];
    }

    /** A byte[], short[], float[] or int[], which must not be written to. */
    public Object pixels(int section, int channel, int frame) {
        int index = index(section, channel, frame);
        if (virtual == null) return planes[index];
        synchronized (recent) {
            Object pixels = recent.get(index);
            if (pixels == null) {
                pixels = load(index);
                recent.put(index, pixels);
                long planeBytes = (long) width * height * (bitDepth == 24 ? 4 : bitDepth / 8);
                if (recent.size() > Math.min(16L * channels, CACHE_BYTES / planeBytes)) {
                    recent.remove(recent.keySet().iterator().next());
                }
            }
            return pixels;
        }
    }

    private Object load(int index) {
        ImageProcessor plane = virtual.getProcessor(index + 1);
        if (plane == null || plane.getWidth() != width || plane.getHeight() != height || plane.getBitDepth() != bitDepth) {
            throw new Failure("Slice " + (index + 1) + " of the virtual stack cannot be read, or is unlike the others.");
        }
        // ImageJ2's stacks hand out one array for every slice.
        return virtual.getClass().getName().startsWith("ij.") ? plane.getPixels() : plane.duplicate().getPixels();
    }

    private int index(int section, int channel, int frame) {
        return (frame * count + section) * channels + channel;
    }

    /** The planes that Python sees in a section: red, green and blue count as three. */
    public int planesPerSection() {
        return channels * (bitDepth == 24 ? 3 : 1);
    }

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
