package org.zmend.render;

import java.util.Map;
import org.zmend.data.Pixels;
import org.zmend.data.Sections;

/** Reads pixels with their brightness evened out, and NaN for padding. See zmend/_model/lighting.py. */
final class Lighting {
    private final Sections source;
    // Null if values stay as they are.
    private final double[] gains;
    private final double[] offsets;
    private final int down;
    private final int across;
    private final int changed;
    private final float padding;
    private final int[] cells;
    private final float[] shares;

    Lighting(Sections source, Map<String, Object> reply) {
        this.source = source;
        gains = (double[]) reply.get("gains");
        offsets = (double[]) reply.get("offsets");
        double[] numbers = (double[]) reply.getOrDefault("lighting", new double[] {1, 1, -1, Double.NaN});
        down = (int) numbers[0];
        across = (int) numbers[1];
        changed = (int) numbers[2];
        padding = (float) numbers[3];
        cells = new int[source.width];
        shares = new float[source.width];
        for (int x = 0; x < source.width; x++) {
            double place = Box.cell(x, source.width, across);
            cells[x] = (int) place;
            shares[x] = (float) (place - cells[x]);
        }
    }

    /** The value where no section has a pixel. */
    float fill() {
        return padding == padding ? padding : 0;
    }

    /** `plane` counts as Python does, with three to an RGB channel. */
    float[] read(Object pixels, int section, int plane, Box box) {
        float[] out = new float[box.size()];
        boolean changes = gains != null && (changed < 0 || changed == plane);
        float gain = changes ? (float) gains[section] : 1;
        float[] row = new float[across + 1];
        for (int y = 0; y < box.height; y++) {
            int at = y * box.width;
            Pixels.load(pixels, (box.top + y) * source.width + box.left, plane % 3, out, at, box.width);
            if (changes) offsetsAt(section, box.top + y, row);
            for (int x = 0; gains != null && x < box.width; x++) {
                int cell = cells[box.left + x];
                float value = out[at + x];
                out[at + x] = value == padding ? Float.NaN : gain * value + (row[cell] + shares[box.left + x] * (row[cell + 1] - row[cell]));
            }
        }
        return out;
    }

    private void offsetsAt(int section, int y, float[] out) {
        double place = Box.cell(y, source.height, down);
        int top = (section * down + (int) place) * across;
        int bottom = (int) place + 1 < down ? top + across : top;
        for (int b = 0; b < across; b++) out[b] = (float) (offsets[top + b] + place % 1 * (offsets[bottom + b] - offsets[top + b]));
    }
}
