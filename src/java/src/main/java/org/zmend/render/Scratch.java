package org.zmend.render;

/** Arrays that a thread uses again for each tile, and which so stay in its cache. They may be longer than asked for. */
enum Scratch {
    ROWS, COLUMNS, IMAGE, ONCE, TWICE, BLEND, NEAREST, SHARPENING;

    private final ThreadLocal<float[]> floats = ThreadLocal.withInitial(() -> new float[0]);
    private final ThreadLocal<int[]> integers = ThreadLocal.withInitial(() -> new int[0]);

    float[] floats(Box box) {
        if (floats.get().length < box.size()) floats.set(new float[box.size()]);
        return floats.get();
    }

    int[] integers(Box box) {
        if (integers.get().length < box.size()) integers.set(new int[box.size()]);
        return integers.get();
    }
}
