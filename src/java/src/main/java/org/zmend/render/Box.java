package org.zmend.render;

/** A rectangle of pixels. An array for it holds them row by row. */
final class Box {
    final int top;
    final int left;
    final int height;
    final int width;

    /** From (top, left) up to (bottom, right), but inside an image of this size. */
    Box(int top, int left, int bottom, int right, int rows, int columns) {
        this.top = Math.max(top, 0);
        this.left = Math.max(left, 0);
        height = Math.max(0, Math.min(bottom, rows) - this.top);
        width = Math.max(0, Math.min(right, columns) - this.left);
    }

    int size() {
        return height * width;
    }

    /** Where a pixel's centre lies among the centres of so many cells. */
    static double cell(int pixel, int size, int cells) {
        return clamp((pixel + 0.5) * cells / size - 0.5, 0, cells - 1);
    }

    /** Math.min and Math.max are several times slower, for the sake of NaN and -0. */
    static double clamp(double value, double low, double high) {
        return value < low ? low : value > high ? high : value;
    }
}
