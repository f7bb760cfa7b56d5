package org.zmend.render;

import java.util.Arrays;
import java.util.Map;
import java.util.function.IntFunction;
import org.zmend.data.Messages;

/** Moves a part of an image in y and x, as zmend/_render/in_plane.py does. */
final class InPlane {
    private static final int BITS = Coordinates.BITS;
    private static final int PHASES = 1 << BITS;
    private static final int REACH = 2 + Detail.REACH;
    // Four taps for each phase between two pixels.
    private static final float[] CUBIC = new float[4 * PHASES];

    static {
        for (int i = 0; i < CUBIC.length; i++) {
            double t = Math.abs((double) (i / 4) / PHASES - (i % 4 - 1));
            CUBIC[i] = (float) (t <= 1 ? (1.25 * t - 2.25) * t * t + 1 : -0.75 * (t - 1) * (t - 2) * (t - 2));
        }
    }

    private final Plan plan;
    // Null if no section moves.
    private final Coordinates coordinates;
    // The height and the width of each image's own pixels.
    private final int[] sizes;
    // Null if no image has any.
    private final Gaps gaps;
    private final Antialias antialias;

    InPlane(Plan plan, Map<String, Object> reply) {
        this.plan = plan;
        antialias = new Antialias((double[]) reply.get("antialias"));
        coordinates = reply.containsKey("matrices") ? new Coordinates(reply) : null;
        sizes = coordinates == null ? null : Messages.integers(reply.get("sizes"));
        gaps = reply.containsKey("donors") ? new Gaps(reply, coordinates, sizes) : null;
    }

    boolean moves() {
        return coordinates != null;
    }

    /** `moved`, with its gaps filled. `pixels` gives those of each image. */
    float[] tile(IntFunction<Object> pixels, int index, int band, Intensity intensity, Box box, float[] out) {
        moved(pixels.apply(index), index, band, intensity, box, out);
        if (gaps == null) return out;
        boolean copies = plan.interpolation[band].equals("nearest");
        IntFunction<float[]> given = donor -> moved(pixels.apply(donor), donor, band, intensity, box, new float[box.size()]);
        gaps.fill(index, box, copies, copies ? (float) plan.fill[band] : Float.NaN, given, out);
        return out;
    }

    /** A box of the canvas. Outside the section it is NaN, or the fill where values are only copied. */
    private float[] moved(Object pixels, int index, int band, Intensity intensity, Box box, float[] out) {
        if (coordinates == null) return read(pixels, index, band, intensity, box, out);
        int[][] places = coordinates.of(index, box);
        int[] rows = places[0];
        int[] columns = places[1];
        int[] y = span(rows, box.size());
        int[] x = span(columns, box.size());
        Box from = new Box(y[0], x[0], y[1], x[1], sizes[2 * index], sizes[2 * index + 1]);
        String interpolation = plan.interpolation[band];
        boolean nearest = interpolation.equals("nearest");
        Arrays.fill(out, nearest ? (float) plan.fill[band] : Float.NaN);
        if (from.size() == 0) return out;
        float[] image = read(pixels, index, band, intensity, from, Scratch.IMAGE.floats(from));
        if (!nearest) antialias.blur(image, from);
        boolean copies = nearest || coordinates.onlyCopies(index);
        float[] part = !copies && interpolation.equals("sharp") ? Detail.coarse(image, from) : null;
        // Java compiles a short loop that is called often sooner and better than a long one.
        for (int start = 0; start < out.length; start += box.width) {
            if (part != null) sharply(image, part, from, rows, columns, out, start, start + box.width);
            else smoothly(image, from, rows, columns, copies ? "nearest" : interpolation, out, start, start + box.width);
        }
        return out;
    }

    private float[] read(Object pixels, int index, int band, Intensity intensity, Box box, float[] out) {
        return plan.inFloats(band) ? intensity.read(pixels, plan.sections[index], band, box, out) : intensity.copy(pixels, band, box, out);
    }

    /** The pixels that these coordinates need. It starts at an even one, because halves round to those. */
    private int[] span(int[] places, int size) {
        int low = Integer.MAX_VALUE;
        int high = Integer.MIN_VALUE;
        for (int i = 0; i < size; i++) {
            low = Math.min(low, places[i]);
            high = Math.max(high, places[i]);
        }
        int reach = REACH + antialias.reach();
        return new int[] {(low >> BITS) - reach & ~1, (high >> BITS) + reach + 1};
    }

    private static void sharply(float[] image, float[] part, Box from, int[] rows, int[] columns, float[] out, int start, int end) {
        for (int i = start; i < end; i++) {
            int y = rows[i] - (from.top << BITS);
            int x = columns[i] - (from.left << BITS);
            int row = y + PHASES / 2 >> BITS;
            int column = x + PHASES / 2 >> BITS;
            if (row < 0 || column < 0 || row >= from.height || column >= from.width) continue;
            int nearest = row * from.width + column;
            float change = cubic(part, from, y, x) - part[nearest];
            // Beside missing pixels there is nothing to interpolate.
            out[i] = change - change == 0 ? image[nearest] + change : image[nearest];
        }
    }

    private static void smoothly(float[] image, Box from, int[] rows, int[] columns, String interpolation, float[] out, int start, int end) {
        boolean copies = interpolation.equals("nearest");
        boolean linear = interpolation.equals("linear");
        for (int i = start; i < end; i++) {
            int y = rows[i] - (from.top << BITS);
            int x = columns[i] - (from.left << BITS);
            int row = y + PHASES / 2 - 1 + (y >> BITS & 1) >> BITS;
            int column = x + PHASES / 2 - 1 + (x >> BITS & 1) >> BITS;
            if (row < 0 || column < 0 || row >= from.height || column >= from.width) continue;
            float nearest = image[row * from.width + column];
            float smooth = copies ? nearest : linear ? linear(image, from, y, x) : cubic(image, from, y, x);
            out[i] = Float.isFinite(smooth + nearest) ? smooth : nearest;
        }
    }

    private static float linear(float[] image, Box box, int y, int x) {
        float down = (float) (y & PHASES - 1) / PHASES;
        float across = (float) (x & PHASES - 1) / PHASES;
        y >>= BITS;
        x >>= BITS;
        return (1 - down) * ((1 - across) * at(image, box, y, x) + across * at(image, box, y, x + 1))
            + down * ((1 - across) * at(image, box, y + 1, x) + across * at(image, box, y + 1, x + 1));
    }

    private static float cubic(float[] image, Box box, int y, int x) {
        int top = (y >> BITS) - 1;
        int left = (x >> BITS) - 1;
        int down = 4 * (y & PHASES - 1);
        int across = 4 * (x & PHASES - 1);
        if (top < 0 || left < 0 || top + 3 >= box.height || left + 3 >= box.width) return atTheRim(image, box, top, left, down, across);
        float a = CUBIC[across];
        float b = CUBIC[across + 1];
        float c = CUBIC[across + 2];
        float d = CUBIC[across + 3];
        int p = top * box.width + left;
        int q = p + box.width;
        int r = q + box.width;
        int s = r + box.width;
        return CUBIC[down] * (a * image[p] + b * image[p + 1] + (c * image[p + 2] + d * image[p + 3]))
            + CUBIC[down + 1] * (a * image[q] + b * image[q + 1] + (c * image[q + 2] + d * image[q + 3]))
            + (CUBIC[down + 2] * (a * image[r] + b * image[r + 1] + (c * image[r + 2] + d * image[r + 3]))
                + CUBIC[down + 3] * (a * image[s] + b * image[s + 1] + (c * image[s + 2] + d * image[s + 3])));
    }

    private static float atTheRim(float[] image, Box box, int top, int left, int down, int across) {
        float total = 0;
        for (int i = 0; i < 16; i++) total += CUBIC[down + i / 4] * CUBIC[across + i % 4] * at(image, box, top + i / 4, left + i % 4);
        return total;
    }

    /** The outermost pixels repeat. */
    private static float at(float[] image, Box box, int y, int x) {
        return image[Math.max(0, Math.min(y, box.height - 1)) * box.width + Math.max(0, Math.min(x, box.width - 1))];
    }
}
