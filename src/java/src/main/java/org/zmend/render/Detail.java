package org.zmend.render;

/** The filters of the interpolation "sharp". zmend/_render/detail.py explains them. */
final class Detail {
    static final int REACH = 2;

    private Detail() {}

    /** The part of an image that is interpolated. */
    static float[] coarse(float[] image, Box box) {
        float[] part = fine(fine(image, box, Scratch.ONCE), box, Scratch.TWICE);
        subtractFrom(image, part, box.size());
        return part;
    }

    /** Add these shares of its own fine detail to a sum of sections. */
    static void raise(float[] sum, float[] sharpening, Box box) {
        float[] smooth = smoothed(smoothed(sum, box, Scratch.ONCE), box, Scratch.TWICE);
        for (int i = 0, size = box.size(); i < size; i++) {
            float fine = sum[i] - smooth[i];
            if (fine - fine == 0) sum[i] += sharpening[i] * fine;
        }
    }

    private static float[] fine(float[] image, Box box, Scratch into) {
        float[] out = smoothed(image, box, into);
        subtractFrom(image, out, box.size());
        return out;
    }

    private static void subtractFrom(float[] image, float[] part, int size) {
        for (int i = 0; i < size; i++) part[i] = image[i] - part[i];
    }

    /** By (1, 2, 1) / 4 along both axes, mirrored about the outermost pixels. Java uses vectors only
     * in a loop with one index, so the neighbours are copied into place, a row at a time. */
    private static float[] smoothed(float[] image, Box box, Scratch into) {
        int width = box.width;
        int last = box.height - 1;
        float[] out = into.floats(box);
        float[][] rows = new float[3][width];
        float[] sum = new float[width];
        float[] left = new float[width];
        float[] right = new float[width];
        for (int y = -1; y <= last + 1; y++) {
            float[] row = rows[(y + 3) % 3];
            int start = (y < 0 ? Math.min(1, last) : y > last ? Math.max(last - 1, 0) : y) * width;
            System.arraycopy(image, start, row, 0, width);
            System.arraycopy(image, start, left, 1, width - 1);
            System.arraycopy(image, start + 1, right, 0, width - 1);
            left[0] = row[Math.min(1, width - 1)];
            right[width - 1] = row[Math.max(width - 2, 0)];
            weigh(left, row, right, row);
            if (y < 1) continue;
            weigh(rows[(y + 1) % 3], rows[(y + 2) % 3], row, sum);
            System.arraycopy(sum, 0, out, (y - 1) * width, width);
        }
        return out;
    }

    private static void weigh(float[] before, float[] here, float[] after, float[] out) {
        for (int i = 0; i < out.length; i++) out[i] = (before[i] + after[i]) * 0.25f + here[i] * 0.5f;
    }
}
