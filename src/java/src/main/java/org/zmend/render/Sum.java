package org.zmend.render;

/** A box of a plane: the weighted sum of its images, the nearest of them, and the boost of its detail or null. */
final class Sum {
    final float[] values;
    final float[] nearest;
    final float[] boost;

    Sum(float[] values, float[] nearest, float[] boost) {
        this.values = values;
        this.nearest = nearest;
        this.boost = boost;
    }
}
