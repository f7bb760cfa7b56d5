package org.zmend.render;

import java.util.Arrays;
import java.util.Map;
import org.zmend.data.Messages;
import org.zmend.data.Pixels;
import org.zmend.data.Sections;

/** Reads pixels with their intensity correction, and marks those that take part in no sum. See zmend/_render/intensity.py. */
final class Intensity {
    /** NaN if there is none. */
    final float padding;
    private final Sections source;
    // Null if values stay as they are.
    private final double[] gains;
    private final double[] offsets;
    // By section: top, left, bottom and right inside its black frame. Null if none has one.
    private final int[] imaged;
    // Null if there are none to subtract.
    private final Layer stripes;
    private final int down;
    private final int across;
    private final int changed;
    private final float lowest;
    private final float highest;
    private final int[] cells;
    private final float[] shares;
    // The column after the last of each cell.
    private final int[] ends;

    Intensity(Sections source, Map<String, Object> reply) {
        this.source = source;
        gains = (double[]) reply.get("gains");
        offsets = (double[]) reply.get("offsets");
        imaged = reply.containsKey("imaged") ? Messages.integers(reply.get("imaged")) : null;
        stripes = Layer.of(reply, "stripes", 1, 4);
        double[] numbers = (double[]) reply.getOrDefault("intensity", new double[] {1, 1, -1, Double.NaN});
        down = (int) numbers[0];
        across = (int) numbers[1];
        changed = (int) numbers[2];
        padding = (float) numbers[3];
        lowest = source.bitDepth == 32 ? Float.NEGATIVE_INFINITY : 0;
        highest = source.bitDepth == 32 ? Float.POSITIVE_INFINITY : source.bitDepth == 16 ? 0xffff : 0xff;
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

    /** As they are. `band` counts as Python does, with three to an RGB channel. */
    float[] copy(Object pixels, int band, Box box, float[] out) {
        for (int y = 0; y < box.height; y++) Pixels.load(pixels, (box.top + y) * source.width + box.left, band % 3, out, y * box.width, box.width);
        return out;
    }

    float[] read(Object pixels, int section, int band, Box box, float[] out) {
        correct(pixels, section, band, box, out);
        if (imaged == null) return out;
        int left = Math.max(0, Math.min(imaged[4 * section + 1] - box.left, box.width));
        int right = Math.max(0, Math.min(imaged[4 * section + 3] - box.left, box.width));
        for (int y = 0; y < box.height; y++) {
            boolean inside = box.top + y >= imaged[4 * section] && box.top + y < imaged[4 * section + 2];
            Arrays.fill(out, y * box.width, y * box.width + (inside ? left : box.width), Float.NaN);
            Arrays.fill(out, y * box.width + right, (y + 1) * box.width, Float.NaN);
        }
        return out;
    }

    private void correct(Object pixels, int section, int band, Box box, float[] out) {
        copy(pixels, band, box, out);
        if (gains == null || changed >= 0 && changed != band) {
            for (int i = 0, size = pixels instanceof float[] ? box.size() : 0; i < size; i++) {
                if (out[i] != out[i]) out[i] = Float.POSITIVE_INFINITY;
            }
            return;
        }
        float gain = (float) gains[section];
        float[] row = new float[across + 1];
        for (int y = 0; y < box.height; y++) {
            int shift = y * box.width - box.left;
            offsetsAt(section, box.top + y, row);
            for (int x = box.left, end = x + box.width; x < end; x = ends[cells[x]]) {
                int to = Math.min(end, ends[cells[x]]);
                float slope = row[cells[x] + 1] - row[cells[x]];
                if (pixels instanceof int[] && changed < 0) correctColours((int[]) pixels, (box.top + y) * source.width, out, shift, x, to, gain, row[cells[x]], slope);
                else correctGrey(out, shift, x, to, gain, row[cells[x]], slope);
            }
        }
        Layer.Cells cells = Layer.cells(stripes, section);
        if (cells != null) subtract(cells, gain, box, out);
    }

    private static void subtract(Layer.Cells stripes, float gain, Box box, float[] out) {
        float[][] rows = new float[2][box.width];
        for (int y = 0, above = -1; y < box.height; y++) {
            double place = stripes.of(0, box.top + y);
            for (int k = 0; k < 2 && above != (int) place; k++) {
                int row = Math.min((int) place + k, stripes.count(0) - 1);
                for (int x = 0; x < box.width; x++) rows[k][x] = stripes.at(row, (int) (stripes.of(1, box.left + x) + 0.5), 0);
            }
            above = (int) place;
            float share = (float) (place - above);
            for (int x = 0; x < box.width; x++) out[y * box.width + x] -= gain * (rows[0][x] + share * (rows[1][x] - rows[0][x]));
        }
    }

    private void correctGrey(float[] values, int shift, int from, int to, float gain, float offset, float slope) {
        for (int x = from; x < to; x++) {
            float value = values[shift + x];
            float corrected = softened(value, gain * value + (offset + shares[x] * slope));
            values[shift + x] = value == padding ? Float.NEGATIVE_INFINITY : value == value ? corrected : Float.POSITIVE_INFINITY;
        }
    }

    private void correctColours(int[] pixels, int start, float[] values, int shift, int from, int to, float gain, float offset, float slope) {
        for (int x = from; x < to; x++) {
            int red = pixels[start + x] >> 16 & 0xff;
            int green = pixels[start + x] >> 8 & 0xff;
            int blue = pixels[start + x] & 0xff;
            float top = Math.max(red, Math.max(green, blue));
            float factor = gain + (offset + shares[x] * slope) / ((red + green + blue) / 3f);
            boolean padded = red == padding && green == padding && blue == padding;
            values[shift + x] = padded ? Float.NEGATIVE_INFINITY : top > 0 ? values[shift + x] * (softened(top, top * factor) / top) : 0;
        }
    }

    private float softened(float value, float wanted) {
        boolean rises = wanted > value;
        float change = rises ? wanted - value : value - wanted;
        float room = rises ? highest - value : value - lowest;
        if (!(change + change > room)) return wanted;
        float left = Math.max(room * room / (4 * change), Math.min(room, 1));
        return rises ? highest - left : lowest + left;
    }

    private void offsetsAt(int section, int y, float[] out) {
        double place = Box.cell(y, source.height, down);
        int top = (section * down + (int) place) * across;
        int bottom = (int) place + 1 < down ? top + across : top;
        for (int b = 0; b < across; b++) out[b] = (float) (offsets[top + b] + place % 1 * (offsets[bottom + b] - offsets[top + b]));
    }
}
