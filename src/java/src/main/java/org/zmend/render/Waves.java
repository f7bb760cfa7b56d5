package org.zmend.render;

import java.util.Arrays;
import java.util.Map;
import java.util.function.IntFunction;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import org.zmend.data.Messages;

/** Resamples along z between wavy sections, whose weights change from pixel to pixel. */
final class Waves {
    // The most pixels over which weights may be interpolated.
    private static final int LONGEST = 64;
    private static final float[] RAMP = new float[LONGEST];

    static {
        for (int i = 0; i < LONGEST; i++) RAMP[i] = i;
    }

    private final int height;
    private final int down;
    private final int across;
    // The depths of the sections, from first to last.
    private final double[][] field;
    // Where each column of pixels lies among the cells.
    private final double[] columns;
    private final double window;
    private final double tolerance;

    /** Weights that are off by `tolerance` in all change no pixel by much. */
    Waves(Map<String, Object> reply, Plan plan, double tolerance) {
        this.tolerance = tolerance;
        int[] grid = Messages.integers(reply.get("depth grid"));
        double[] flat = (double[]) reply.get("depths");
        height = plan.height;
        window = ((double[]) reply.get("window"))[0];
        down = grid[1];
        across = grid[2];
        columns = IntStream.range(0, plan.width).mapToDouble(x -> Box.cell(x, plan.width, grid[2])).toArray();
        int cells = down * across;
        field = IntStream.range(0, grid[0]).mapToObj(z -> Arrays.copyOfRange(flat, z * cells, (z + 1) * cells)).toArray(double[][]::new);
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

    /** A box of the plane at z. `sharpening` comes on top of each pixel's own. `layers` gives the box of each image. */
    Sum tile(double z, float sharpening, String interpolation, Box box, IntFunction<float[]> layers) {
        Weights weights = new Weights(interpolation, window);
        int first = Math.max(0, countUpTo(field.length, j -> bound(j, box, 1) <= z - weights.step / 2) - (weights.cubic ? 2 : 1));
        int last = Math.min(field.length - 1, countUpTo(field.length, j -> -bound(j, box, -1) <= z + weights.step / 2) + (weights.cubic ? 1 : 0));
        float[][] own = IntStream.rangeClosed(first, last).mapToObj(layers).toArray(float[][]::new);
        Sum out = new Sum(Scratch.BLEND.floats(box), Scratch.NEAREST.floats(box), weights.sharp ? Scratch.SHARPENING.floats(box) : null);
        Arrays.fill(out.values, 0);
        for (int y = 0; y < box.height; y++) throughField(z, weights, first, own, box, y, out);
        if (weights.sharp && sharpening != 0) for (int i = 0; i < box.size(); i++) out.sharpening[i] += sharpening;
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

    private void throughField(double z, Weights weights, int first, float[][] layers, Box box, int y, Sum out) {
        double row = Box.cell(box.top + y, height, down);
        int x = 0;
        while (x < box.width) {
            // Between two cell centres, far fewer sections come near z than in the whole box.
            int b = (int) columns[box.left + x];
            double[] left = places(first, layers.length, row, b);
            double[] right = places(first, layers.length, row, Math.min(b + 1, across - 1));
            int low = 0;
            while (low + 1 < layers.length && Math.max(left[low + 1], right[low + 1]) <= z - weights.step / 2) low++;
            int high = low;
            while (high + 1 < layers.length && Math.min(left[high], right[high]) <= z + weights.step / 2) high++;
            if (weights.cubic) low = Math.max(low - 1, 0);
            if (weights.cubic) high = Math.min(high + 1, layers.length - 1);
            int start = x;
            while (x < box.width && columns[box.left + x] < b + 1) x++;
            new Stretch(z, weights, Arrays.copyOfRange(layers, low, high + 1), Arrays.copyOfRange(left, low, high + 1), Arrays.copyOfRange(right, low, high + 1),
                box.left - y * box.width, b, out).fill(y * box.width + start, y * box.width + x - 1);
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

    /** A stretch of a row between two centres of cells. Its weights are computed only where they leave a straight line. */
    private final class Stretch {
        private final double z;
        private final Weights weights;
        private final float[][] layers;
        private final double[] left;
        private final double[] right;
        // What to add to a pixel's index for its column of the canvas, and the cell to its left.
        private final int toColumn;
        private final int cell;
        private final Sum out;

        Stretch(double z, Weights weights, float[][] layers, double[] left, double[] right, int toColumn, int cell, Sum out) {
            this.weights = weights;
            this.z = z;
            this.layers = layers;
            this.left = left;
            this.right = right;
            this.toColumn = toColumn;
            this.cell = cell;
            this.out = out;
        }

        void fill(int first, int last) {
            double[] end = at(last);
            between(first, at(first), last, end, false);
            blend(last, end, last + 1, end);
        }

        private double[] at(int pixel) {
            double share = columns[pixel + toColumn] - cell;
            double[] place = new double[left.length];
            for (int j = 0; j < place.length; j++) place[j] = left[j] + (right[j] - left[j]) * share;
            return weights.of(place, z);
        }

        /** All pixels before `to`. An S has its middle on the line too, so the stretch `around` must also have seemed straight. */
        private void between(int from, double[] start, int to, double[] end, boolean around) {
            if (to - from <= 1) {
                blend(from, start, to, start);
                return;
            }
            int middle = from + to >>> 1;
            double[] centre = at(middle);
            boolean straight = isStraight(start, centre, end, (double) (middle - from) / (to - from));
            if (straight && around && to - from <= LONGEST) {
                blend(from, start, middle, centre);
                blend(middle, centre, to, end);
            } else {
                between(from, start, middle, centre, straight);
                between(middle, centre, to, end, straight);
            }
        }

        /** The same sections must take part throughout, because a missing pixel spoils a sum whatever its weight. */
        private boolean isStraight(double[] start, double[] centre, double[] end, double share) {
            double error = 0;
            for (int j = 0; j < layers.length; j++) {
                if ((start[j] == 0) != (centre[j] == 0) || (end[j] == 0) != (centre[j] == 0)) return false;
                error += Math.abs(start[j] + share * (end[j] - start[j]) - centre[j]);
            }
            int sharpening = layers.length + 1;
            error += Math.abs(start[sharpening] + share * (end[sharpening] - start[sharpening]) - centre[sharpening]);
            return error <= tolerance && start[layers.length] == end[layers.length];
        }

        private void blend(int from, double[] start, int to, double[] end) {
            System.arraycopy(layers[(int) start[layers.length]], from, out.nearest, from, to - from);
            if (weights.sharp) {
                float sharpening = (float) start[layers.length + 1];
                float rise = (float) (end[layers.length + 1] - sharpening) / (to - from);
                for (int i = from; i < to; i++) out.sharpening[i] = sharpening + rise * RAMP[i - from];
            }
            float[] sum = out.values;
            for (int j = 0; j < layers.length; j++) {
                if (start[j] == 0) continue;
                float[] layer = layers[j];
                float weight = (float) start[j];
                float slope = (float) (end[j] - start[j]) / (to - from);
                for (int i = from; i < to; i++) sum[i] += (weight + slope * RAMP[i - from]) * layer[i];
            }
        }
    }
}
