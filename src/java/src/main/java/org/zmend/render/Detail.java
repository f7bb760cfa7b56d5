package org.zmend.render;

/** The filters of the interpolation "sharp". zmend/_render/detail.py explains them. */
final class Detail {
    static final int REACH = 2;
    private static final float SHARE = 0.9f;

    private Detail() {}

    /** The part of an image that is interpolated. */
    static float[] coarse(float[] image, Box box) {
        float[] part = fine(fine(image, box), box);
        for (int i = 0; i < part.length; i++) part[i] = image[i] - part[i];
        return part;
    }

    /** Give a blend of sections the fine detail of the nearest one. */
    static void sharpen(float[] blend, float[] nearest, Box box) {
        float[] difference = new float[blend.length];
        for (int i = 0; i < blend.length; i++) {
            float own = nearest[i] - blend[i];
            difference[i] = own == own ? own : 0;
        }
        float[] smooth = smoothed(smoothed(difference, box), box);
        for (int i = 0; i < blend.length; i++) blend[i] += SHARE * (difference[i] - smooth[i]);
    }

    private static float[] fine(float[] image, Box box) {
        float[] out = smoothed(image, box);
        for (int i = 0; i < out.length; i++) out[i] = image[i] - out[i];
        return out;
    }

    /** By (1, 2, 1) / 4 along both axes, mirrored about the outermost pixels. */
    private static float[] smoothed(float[] image, Box box) {
        int width = box.width;
        int last = box.height - 1;
        float[] out = new float[image.length];
        for (int y = 0; y <= last; y++) {
            int row = y * width;
            int above = (y > 0 ? y - 1 : Math.min(1, last)) * width;
            int below = (y < last ? y + 1 : Math.max(last - 1, 0)) * width;
            int second = Math.min(1, width - 1);
            float before = image[above + second] + 2 * image[row + second] + image[below + second];
            float here = image[above] + 2 * image[row] + image[below];
            for (int x = 1; x < width; x++) {
                float next = image[above + x] + 2 * image[row + x] + image[below + x];
                out[row + x - 1] = (before + 2 * here + next) * 0.0625f;
                before = here;
                here = next;
            }
            out[row + width - 1] = (before + here) * 0.125f;
        }
        return out;
    }
}
