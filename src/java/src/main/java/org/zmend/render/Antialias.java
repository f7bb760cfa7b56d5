package org.zmend.render;

/** The Gaussian blur of an image whose output has larger pixels. Missing pixels stay, and count for nothing. */
final class Antialias {
    private final float[] down;
    private final float[] across;

    /** σ along y and x. */
    Antialias(double[] sigmas) {
        down = kernel(sigmas[0]);
        across = kernel(sigmas[1]);
    }

    private static float[] kernel(double sigma) {
        float[] taps = new float[2 * (int) Math.ceil(3 * sigma) + 1];
        for (int k = 0; k < taps.length; k++) taps[k] = (float) Math.exp(-Math.pow((k - taps.length / 2) / Math.max(sigma, 1e-3), 2) / 2);
        return taps;
    }

    int reach() {
        return Math.max(down.length, across.length) / 2;
    }

    void blur(float[] image, Box box) {
        if (reach() == 0) return;
        float[] total = new float[box.size()];
        float[] count = new float[box.size()];
        for (int i = 0; i < total.length; i++) {
            count[i] = Float.isFinite(image[i]) ? 1 : 0;
            total[i] = count[i] > 0 ? image[i] : 0;
        }
        for (float[] values : new float[][] {total, count}) {
            for (int y = 0; y < box.height; y++) along(values, y * box.width, 1, box.width, across);
            for (int x = 0; x < box.width; x++) along(values, x, box.width, box.height, down);
        }
        for (int i = 0; i < total.length; i++) if (Float.isFinite(image[i])) image[i] = total[i] / count[i];
    }

    /** A line is mirrored at its end pixels. */
    private static void along(float[] values, int start, int stride, int length, float[] taps) {
        float[] line = new float[length + taps.length - 1];
        int period = Math.max(1, 2 * length - 2);
        for (int i = 0; i < line.length; i++) {
            int place = Math.floorMod(i - taps.length / 2, period);
            line[i] = values[start + stride * Math.min(place, period - place)];
        }
        for (int i = 0; i < length; i++) {
            float sum = 0;
            for (int k = 0; k < taps.length; k++) sum += taps[k] * line[i + k];
            values[start + stride * i] = sum;
        }
    }
}
