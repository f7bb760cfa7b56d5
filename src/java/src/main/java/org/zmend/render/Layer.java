package org.zmend.render;

import java.lang.ref.SoftReference;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.zip.DataFormatException;
import java.util.zip.Inflater;
import org.zmend.Failure;
import org.zmend.data.Messages;

/** Images in compressed chunks, each of which lies on a section. See zmend/_model/layer.py and chunks.py. */
final class Layer {
    private static final int SIDE = 128;

    private final int depth;
    private final int bytes;
    private final int[] images;
    private final double[] toCells;
    private final int[] shapes;
    // The first chunk of each image, and the first byte of each chunk.
    private final int[] firsts;
    private final int[] offsets;
    private final byte[] data;
    private final Map<Integer, SoftReference<float[]>> decoded = new ConcurrentHashMap<>();

    /** A cell has `depth` values, each a byte or a float. */
    private Layer(Map<String, Object> reply, String name, int depth, int bytes) {
        this.depth = depth;
        this.bytes = bytes;
        images = Messages.integers(reply.get(name + "_images"));
        toCells = (double[]) reply.get(name + "_to_cells");
        shapes = Messages.integers(reply.get(name + "_shapes"));
        data = (byte[]) reply.get(name + "_data");
        firsts = new int[shapes.length / 2 + 1];
        for (int k = 1; k < firsts.length; k++) firsts[k] = firsts[k - 1] + chunks(shapes[2 * k - 2]) * chunks(shapes[2 * k - 1]);
        int[] lengths = Messages.integers(reply.get(name + "_lengths"));
        offsets = new int[lengths.length + 1];
        for (int k = 0; k < lengths.length; k++) offsets[k + 1] = offsets[k] + lengths[k];
    }

    /** Null if the reply has none. */
    static Layer of(Map<String, Object> reply, String name, int depth, int bytes) {
        return reply.containsKey(name + "_data") ? new Layer(reply, name, depth, bytes) : null;
    }

    private static int chunks(int side) {
        return (side + SIDE - 1) / SIDE;
    }

    /** Null if the layer is, or has no image for this section. */
    static Cells cells(Layer layer, int section) {
        return layer == null || layer.images[section] < 0 ? null : layer.new Cells(section);
    }

    /** Those of one section, for one thread. */
    final class Cells {
        private final int section;
        private final int image;
        private int last = -1;
        private float[] values;

        private Cells(int section) {
            this.section = section;
            image = images[section];
        }

        int count(int axis) {
            return shapes[2 * image + axis];
        }

        /** The cells that a pixel covers. */
        double scale(int axis) {
            return toCells[6 * section + 4 * axis];
        }

        /** As a fractional index inside the image. */
        double of(int axis, double pixel) {
            return Box.clamp(scale(axis) * pixel + toCells[6 * section + 3 * axis + 2], 0, count(axis) - 1);
        }

        float at(int row, int column, int component) {
            int chunk = firsts[image] + row / SIDE * chunks(count(1)) + column / SIDE;
            if (offsets[chunk] == offsets[chunk + 1]) return 0;
            if (chunk != last) values = chunk(last = chunk);
            int width = Math.min(SIDE, count(1) - column / SIDE * SIDE);
            return values[(row % SIDE * width + column % SIDE) * depth + component];
        }
    }

    private float[] chunk(int index) {
        SoftReference<float[]> kept = decoded.get(index);
        float[] values = kept == null ? null : kept.get();
        if (values != null) return values;
        byte[] plain = new byte[SIDE * SIDE * depth * bytes];
        Inflater inflater = new Inflater();
        try {
            inflater.setInput(data, offsets[index], offsets[index + 1] - offsets[index]);
            inflater.inflate(plain);
        } catch (DataFormatException error) {
            throw new Failure("A chunk of the map is damaged. Run again.");
        } finally {
            inflater.end();
        }
        values = new float[SIDE * SIDE * depth];
        if (bytes == 1) for (int i = 0; i < values.length; i++) values[i] = plain[i] & 0xff;
        else ByteBuffer.wrap(plain).order(ByteOrder.LITTLE_ENDIAN).asFloatBuffer().get(values);
        decoded.put(index, new SoftReference<>(values));
        return values;
    }
}
