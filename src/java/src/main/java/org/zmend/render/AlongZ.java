package org.zmend.render;

import static org.zmend.render.Box.clamp;

import java.util.Arrays;
import java.util.function.IntFunction;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;

/** Resamples along z. zmend/_render/kernels.py defines the arithmetic, and a test compares. */
final class AlongZ {
    private static final double TINY = 1e-9;

    private final int height;
    private final int down;
    private final int across;
    // The fields and the mean positions of the sections, from first to last.
    private final double[][] field;
    private final double[] positions;
    // Where each column of pixels lies among the cells.
    private final double[] columns;
    private final boolean nearest;
    private final boolean cubic;
    private final double step;

    /** `step` is the output step, or 0 for no averaging. The cells cover an output of this size. */
    AlongZ(double[] flat, int[] grid, int[] order, int height, int width, String interpolation, double step) {
        this.height = height;
        nearest = interpolation.equals("nearest");
        cubic = interpolation.equals("cubic");
        this.step = nearest ? 0 : step;
        down = grid[1];
        across = grid[2];
        columns = IntStream.range(0, width).mapToDouble(x -> Box.cell(x, width, grid[2])).toArray();
        int cells = down * across;
        field = Arrays.stream(order).mapToObj(z -> Arrays.copyOfRange(flat, z * cells, (z + 1) * cells)).toArray(double[][]::new);
        positions = Arrays.stream(field).mapToDouble(own -> Arrays.stream(own).average().orElse(0)).toArray();
    }

    /** The place in the order of the section that is nearest to z. A tie goes to the later one. */
    int nearestTo(double z) {
        int after = Math.min(countUpTo(positions.length, j -> positions[j] <= z), positions.length - 1);
        return after > 0 && 2 * z < positions[after - 1] + positions[after] ? after - 1 : after;
    }

    /** How many pass a test that all pass up to some place, and none after it. */
    private static int countUpTo(int count, IntPredicate passes) {
        int low = 0;
        while (low < count) {
            int middle = low + count >>> 1;
            if (passes.test(middle)) low = middle + 1;
            else count = middle;
        }
        return low;
    }

    /** A box of the plane at z, and the same from the nearest sections. `layers` gives the box of each place in the order. */
    float[][] tile(double z, Box box, IntFunction<float[]> layers) {
        int first = Math.max(0, countUpTo(field.length, j -> bound(j, box, 1) <= z - step / 2) - (cubic ? 2 : 1));
        int last = Math.min(field.length - 1, countUpTo(field.length, j -> -bound(j, box, -1) <= z + step / 2) + (cubic ? 1 : 0));
        if (down * across == 1) return planar(z, first, last, box, layers);
        float[][] own = IntStream.rangeClosed(first, last).mapToObj(layers).toArray(float[][]::new);
        float[][] out = new float[2][box.size()];
        for (int y = 0; y < box.height; y++) throughField(z, first, own, box, y, out);
        return out;
    }

    /** The largest of a section's positions times `sign`, in the cells around the box. */
    private double bound(int section, Box box, int sign) {
        int bottom = Math.min((int) Box.cell(box.top + box.height - 1, height, down) + 1, down - 1);
        int right = Math.min((int) columns[box.left + box.width - 1] + 1, across - 1);
        double largest = Double.NEGATIVE_INFINITY;
        for (int a = (int) Box.cell(box.top, height, down); a <= bottom; a++) {
            for (int b = (int) columns[box.left]; b <= right; b++) largest = Math.max(largest, sign * field[section][a * across + b]);
        }
        return largest;
    }

    private float[][] planar(double z, int first, int last, Box box, IntFunction<float[]> layers) {
        int closest = nearestTo(z);
        float[][] out = {new float[box.size()], layers.apply(closest)};
        double[] place = Arrays.copyOfRange(positions, first, last + 1);
        float[] sum = out[0];
        for (int j = 0; j < place.length; j++) {
            float[][] impulse = new float[place.length][1];
            impulse[j][0] = 1;
            double within = clamp(z, place[0], place[place.length - 1]);
            float weight = nearest ? first + j == closest ? 1 : 0 : (float) sample(place, impulse, 0, before(place, within), within);
            if (weight == 0) continue;
            float[] layer = first + j == closest ? out[1] : layers.apply(first + j);
            for (int i = 0; i < sum.length; i++) sum[i] += weight * layer[i];
        }
        return out;
    }

    private void throughField(double z, int first, float[][] layers, Box box, int y, float[][] out) {
        double row = Box.cell(box.top + y, height, down);
        int x = 0;
        while (x < box.width) {
            // Between two cell centres, far fewer sections come near z than in the whole box.
            int b = (int) columns[box.left + x];
            double[] left = places(first, layers.length, row, b);
            double[] right = places(first, layers.length, row, Math.min(b + 1, across - 1));
            int low = 0;
            while (low + 1 < layers.length && Math.max(left[low + 1], right[low + 1]) <= z - step / 2) low++;
            int high = low;
            while (high + 1 < layers.length && Math.min(left[high], right[high]) <= z + step / 2) high++;
            if (cubic) low = Math.max(low - 1, 0);
            if (cubic) high = Math.min(high + 1, layers.length - 1);
            float[][] near = Arrays.copyOfRange(layers, low, high + 1);
            double[] place = new double[near.length];
            for (; x < box.width && columns[box.left + x] < b + 1; x++) {
                double share = columns[box.left + x] - b;
                for (int j = 0; j < place.length; j++) place[j] = left[low + j] + (right[low + j] - left[low + j]) * share;
                double within = clamp(z, place[0], place[place.length - 1]);
                int j = before(place, within);
                int i = y * box.width + x;
                out[1][i] = near[j + 1 < place.length && 2 * within >= place[j] + place[j + 1] ? j + 1 : j][i];
                out[0][i] = nearest ? out[1][i] : (float) sample(place, near, i, j, within);
            }
        }
    }

    /** The positions of `count` sections in a column of cells, between two of its rows. */
    private double[] places(int first, int count, double row, int column) {
        int top = (int) row * across + column;
        int bottom = (int) row + 1 < down ? top + across : top;
        double[] out = new double[count];
        for (int j = 0; j < count; j++) out[j] = field[first + j][top] + (row - (int) row) * (field[first + j][bottom] - field[first + j][top]);
        return out;
    }

    private static int before(double[] place, double z) {
        int j = 0;
        while (j + 1 < place.length && place[j + 1] <= z) j++;
        return j;
    }

    /** Pixel x at z, which lies between place[j] and the next. */
    private double sample(double[] place, float[][] rows, int x, int j, double z) {
        int last = place.length - 1;
        if (j == last) return rows[j][x];
        double length = place[j + 1] - place[j];
        double part = (z - place[j]) / length;
        double start = rows[j][x];
        double end = rows[j + 1][x];
        double half = step > 0 ? halfWindow(place, j, z) : 0;
        double value = half > 0 ? mean(place, rows, x, z - half, z + half) : part > 0 ? start + part * (end - start) : start;
        if (!cubic || part == 0) return value;
        int before = Math.max(j - 1, 0);
        int after = Math.min(j + 2, last);
        double lead = (end - rows[before][x]) * length / (place[j + 1] - place[before]) - (end - start);
        double tail = (rows[after][x] - start) * length / (place[after] - place[j]) - (end - start);
        return value + part * (1 - part) * ((1 - part) * lead - part * tail);
    }

    private double halfWindow(double[] place, int around, double z) {
        if (place[around] <= z - step / 2 && z + step / 2 <= place[around + 1]) return 0;
        double steps = 0;
        int j = around;
        while (j > 0 && place[j] + TINY > z - step / 2) j--;
        for (; j + 1 < place.length && place[j] < z + step / 2; j++) {
            double high = place[j + 1] + TINY;
            steps += (clamp(z + step / 2, place[j], high) - clamp(z - step / 2, place[j], high)) / (high - place[j]);
        }
        double room = z - place[0] < place[place.length - 1] - z ? z - place[0] : place[place.length - 1] - z;
        double half = clamp(clamp(steps - 1, 0, 1) * step / 2, 0, room);
        return half > 1e-4 ? half : 0;
    }

    private static double mean(double[] place, float[][] rows, int x, double from, double to) {
        double total = 0;
        for (int j = 0; j + 1 < place.length && place[j] < to; j++) {
            double low = place[j] > from ? place[j] : from;
            double high = place[j + 1] < to ? place[j + 1] : to;
            if (high <= low) continue;
            double part = ((low + high) / 2 - place[j]) / (place[j + 1] - place[j]);
            total += (high - low) * ((1 - part) * rows[j][x] + part * rows[j + 1][x]);
        }
        return total / (to - from);
    }
}
