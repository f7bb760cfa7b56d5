package org.zmend.render;

import java.util.Map;
import org.zmend.data.Messages;

/** Where output pixels come from. It rounds exactly as zmend/_images/coordinates.py does. */
final class Coordinates {
    /** Coordinates count in 1 / 2^BITS of a pixel. */
    static final int BITS = 5;
    private static final int RUN = 8;
    // A sum with this holds the nearest whole number in its low bits, and a half goes to the even side.
    private static final double ROUNDING = 0x1.8p52;

    private final double[] matrices;
    private final double[] toKnots;
    private final double[] displacements;
    // The rows and the columns of each image's knots, and where its numbers start in `displacements`.
    private final int[] knots;
    private final int[] starts;
    // Null if no image has a fine field.
    private final Layer fine;

    Coordinates(Map<String, Object> reply) {
        matrices = (double[]) reply.get("matrices");
        toKnots = (double[]) reply.get("to_knots");
        displacements = (double[]) reply.get("displacements");
        knots = Messages.integers(reply.get("knots"));
        fine = Layer.of(reply, "fine", 2, 4);
        starts = new int[knots.length / 2 + 1];
        for (int k = 1; k < starts.length; k++) starts[k] = starts[k - 1] + 2 * knots[2 * k - 2] * knots[2 * k - 1];
    }

    /** Whether the image moves by whole pixels, if at all. */
    boolean onlyCopies(int image) {
        int m = 6 * image;
        if (Layer.cells(fine, image) != null) return false;
        for (int i = starts[image]; i < starts[image + 1]; i++) if (displacements[i] != 0) return false;
        return matrices[m] == 1 && matrices[m + 1] == 0 && matrices[m + 3] == 0 && matrices[m + 4] == 1
            && matrices[m + 2] % 1 == 0 && matrices[m + 5] % 1 == 0;
    }

    /** The input's y and x for each pixel of the box. */
    int[][] of(int image, Box box) {
        int[][] out = {Scratch.ROWS.integers(box), Scratch.COLUMNS.integers(box)};
        Layer.Cells knots = Layer.cells(fine, image);
        int step = knots != null && FineField.isDense(knots) ? 1 : RUN;
        int left = box.left / RUN * RUN;
        int skip = box.left - left;
        int runs = (skip + box.width + RUN - 1) / RUN;
        float[][] below = line(image, knots, box.top / step * step, left, runs);
        float[][] above = below;
        float[] row = new float[RUN * runs];
        for (int y = 0; y < box.height; y++) {
            int within = (box.top + y) % step;
            if (y == 0 || within == 0) {
                above = below;
                below = line(image, knots, box.top + y - within + step, left, runs);
            }
            for (int axis = 0; axis < 2; axis++) {
                between(above[axis], below[axis], (float) within / step, row);
                for (int x = 0, at = y * box.width; x < box.width; x++) out[axis][at + x] = (int) Double.doubleToRawLongBits(row[skip + x] + ROUNDING);
            }
        }
        return out;
    }

    private static void between(float[] above, float[] below, float share, float[] out) {
        for (int x = 0; x < out.length; x++) out[x] = (above[x] + share * (below[x] - above[x])) * (1 << BITS);
    }

    private float[][] line(int image, Layer.Cells knots, int y, int left, int runs) {
        float[][] out = new float[2][RUN * runs];
        for (int axis = 0; axis < 2; axis++) {
            double start = at(image, axis, y, left);
            for (int run = 0; run < runs; run++) {
                double end = at(image, axis, y, left + RUN * (run + 1));
                for (int k = 0; k < RUN; k++) out[axis][RUN * run + k] = (float) (start + k * (end - start) / RUN);
                start = end;
            }
        }
        if (knots != null) FineField.move(knots, out);
        return out;
    }

    private double at(int image, int axis, int y, int x) {
        int rows = knots[2 * image];
        int columns = knots[2 * image + 1];
        double row = Box.clamp(applied(toKnots, 6 * image, y, x), 0, rows - 1);
        double column = Box.clamp(applied(toKnots, 6 * image + 3, y, x), 0, columns - 1);
        int top = (int) row;
        int left = (int) column;
        int first = starts[image] + 2 * (top * columns + left) + axis;
        int right = left + 1 < columns ? 2 : 0;
        int lower = top + 1 < rows ? 2 * columns : 0;
        double down = row - top;
        double across = column - left;
        return applied(matrices, 6 * image + 3 * axis, y, x)
            + (1 - down) * ((1 - across) * displacements[first] + across * displacements[first + right])
            + down * ((1 - across) * displacements[first + lower] + across * displacements[first + lower + right]);
    }

    private static double applied(double[] rows, int start, int y, int x) {
        return rows[start] * y + rows[start + 1] * x + rows[start + 2];
    }
}
