package org.zmend.render;

import java.util.Map;
import org.zmend.data.Pixels;
import org.zmend.data.Sections;

/** Reads pixels with their brightness evened out, and NaN for padding. See zmend/_model/lighting.py. */
final class Intensity {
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
    // The column after the last of each cell.
    private final int[] ends;

    Intensity(Sections source, Map<String, Object> reply) {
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
        ends = new int[across];
        for (int x = 0; x < source.width; x++) {
            double place = Box.cell(x, source.width, across);
            cells[x] = (int) place;
            shares[x] = (float) (place - cells[x]);
            ends[cells[x]] = x + 1;
        }
    }

    /** The value where no section has a pixel. */
    float fill() {
        return padding == padding ? padding : 0;
    }

    /** `plane` counts as Python does, with three to an RGB channel. */
    float[] read(Object pixels, int section, int plane, Box box, float[] out) {
        boolean changes = gains != null && (changed < 0 || changed == plane);
        float gain = changes ? (float) gains[section] : 1;
        float[] row = new float[across + 1];
        for (int y = 0; y < box.height; y++) {
            int at = y * box.width;
            Pixels.load(pixels, (box.top + y) * source.width + box.left, plane % 3, out, at, box.width);
            if (changes) offsetsAt(section, box.top + y, row);
            for (int i = at; padding == padding && i < at + box.width; i++) {
                if (out[i] == padding) out[i] = Float.NaN;
            }
            for (int x = box.left, end = x + box.width; changes && x < end; x = ends[cells[x]]) {
                light(out, at - box.left, x, Math.min(end, ends[cells[x]]), gain, row[cells[x]], row[cells[x] + 1] - row[cells[x]]);
            }
        }
        return out;
    }

    private void light(float[] values, int shift, int from, int to, float gain, float offset, float slope) {
        for (int x = from; x < to; x++) values[shift + x] = gain * values[shift + x] + (offset + shares[x] * slope);
    }

    private void offsetsAt(int section, int y, float[] out) {
        double place = Box.cell(y, source.height, down);
        int top = (section * down + (int) place) * across;
        int bottom = (int) place + 1 < down ? top + across : top;
        for (int b = 0; b < across; b++) out[b] = (float) (offsets[top + b] + place % 1 * (offsets[bottom + b] - offsets[top + b]));
    }
}
