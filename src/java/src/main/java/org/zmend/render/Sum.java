package org.zmend.render;

/** A box of a plane: the weighted sum of its images, the nearest of them, and the sharpening of its detail or null. */
final class Sum {
    final float[] values;
    final float[] nearest;
    final float[] sharpening;

    Sum(float[] values, float[] nearest, float[] sharpening) {
        this.values = values;
        this.nearest = nearest;
        this.sharpening = sharpening;
    }
}
