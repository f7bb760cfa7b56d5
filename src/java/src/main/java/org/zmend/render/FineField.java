package org.zmend.render;

/** Moves coordinates on by a section's fine field, with the arithmetic of zmend/_model/fine_field.py. */
final class FineField {
    private static final float TORN = 1.5f;
    private static final int MAX_DENSE_SPACING = 16;

    private FineField() {}

    /** Whether it is looked up for every row. */
    static boolean isDense(Layer.Cells knots) {
        return Math.min(Math.abs(knots.scale(0)), Math.abs(knots.scale(1))) * MAX_DENSE_SPACING > 1;
    }

    /** `line` has the y and the x of some pixels. */
    static void move(Layer.Cells knots, float[][] line) {
        float[] a = new float[2];
        float[] b = new float[2];
        float[] c = new float[2];
        float[] d = new float[2];
        for (int i = 0, top = -1, left = -1; i < line[0].length; i++) {
            double row = knots.of(0, line[0][i]);
            double column = knots.of(1, line[1][i]);
            if (top != (int) row || left != (int) column) {
                top = (int) row;
                left = (int) column;
                int bottom = Math.min(top + 1, knots.count(0) - 1);
                int right = Math.min(left + 1, knots.count(1) - 1);
                for (int k = 0; k < 2; k++) {
                    a[k] = knots.at(top, left, k);
                    b[k] = knots.at(top, right, k);
                    c[k] = knots.at(bottom, left, k);
                    d[k] = knots.at(bottom, right, k);
                }
            }
            boolean torn = apart(a, d) || apart(b, c) || apart(a, b);
            double down = torn ? Math.floor(row - top + 0.5) : row - top;
            double across = torn ? Math.floor(column - left + 0.5) : column - left;
            for (int k = 0; k < 2; k++) {
                double cells = (1 - down) * ((1 - across) * a[k] + across * b[k]) + down * ((1 - across) * c[k] + across * d[k]);
                line[k][i] = (float) (line[k][i] + cells / knots.scale(k));
            }
        }
    }

    private static boolean apart(float[] one, float[] other) {
        return Math.abs(one[0] - other[0]) > TORN || Math.abs(one[1] - other[1]) > TORN;
    }
}
