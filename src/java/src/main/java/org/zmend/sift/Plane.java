package org.zmend.sift;

/** A small grey image from 0 to 1, for SIFT. */
final class Plane {
    final int width;
    final int height;
    final float[] values;

    Plane(int width, int height) {
        this.width = width;
        this.height = height;
        values = new float[width * height];
    }

    /** Twice the size, as Lowe begins, which finds about four times the features. */
    static Plane doubled(byte[] pixels, int start, int width, int height) {
        Plane out = new Plane(2 * width - 1, 2 * height - 1);
        for (int y = 0; y < out.height; y++) {
            int upper = start + y / 2 * width;
            int lower = start + (y + 1) / 2 * width;
            for (int x = 0; x < out.width; x++) {
                int sum = (pixels[upper + x / 2] & 0xff) + (pixels[upper + (x + 1) / 2] & 0xff)
                    + (pixels[lower + x / 2] & 0xff) + (pixels[lower + (x + 1) / 2] & 0xff);
                out.values[y * out.width + x] = sum / (4 * 255f);
            }
        }
        return out;
    }

    float at(int x, int y) {
        return values[y * width + x];
    }

    Plane halved() {
        Plane out = new Plane((width + 1) / 2, (height + 1) / 2);
        for (int i = 0; i < out.values.length; i++) out.values[i] = at(i % out.width * 2, i / out.width * 2);
        return out;
    }

    Plane minus(Plane other) {
        Plane out = new Plane(width, height);
        for (int i = 0; i < values.length; i++) out.values[i] = values[i] - other.values[i];
        return out;
    }

    Plane blurred(double sigma) {
        int radius = (int) Math.ceil(3 * sigma);
        float[] kernel = new float[2 * radius + 1];
        float total = 0;
        for (int k = 0; k < kernel.length; k++) {
            kernel[k] = (float) Math.exp(-(k - radius) * (k - radius) / (2 * sigma * sigma));
            total += kernel[k];
        }
        for (int k = 0; k < kernel.length; k++) kernel[k] /= total;
        return filteredAndTransposed(kernel).filteredAndTransposed(kernel);
    }

    private Plane filteredAndTransposed(float[] kernel) {
        Plane out = new Plane(height, width);
        float[] row = new float[width];
        for (int y = 0; y < height; y++) {
            java.util.Arrays.fill(row, 0);
            for (int k = 0; k < kernel.length; k++) {
                int start = Math.max(0, Math.min(height - 1, y + k - kernel.length / 2)) * width;
                float weight = kernel[k];
                for (int x = 0; x < width; x++) row[x] += weight * values[start + x];
            }
            for (int x = 0; x < width; x++) out.values[x * height + y] = row[x];
        }
        return out;
    }
}
