package org.zmend.render;

import java.util.Map;
import java.util.function.IntFunction;
import org.zmend.data.Messages;

/** Takes the pixels of an opened fold from the images beside it, as zmend/_render/gaps.py does. */
final class Gaps {
    private static final int REACH = 3;
    private static final int LAST_OPENED = 2;
    private static final int OUTSIDE = 255;

    private final Layer artifacts;
    // By image. Donors count through all groups.
    private final int[] highest;
    private final int[] donors;
    private final boolean mean;
    private final Coordinates coordinates;
    private final int[] sizes;

    Gaps(Map<String, Object> reply, Coordinates coordinates, int[] sizes) {
        artifacts = Layer.of(reply, "artifacts", 1, 1);
        highest = Messages.integers(reply.get("highest"));
        donors = Messages.integers(reply.get("donors"));
        mean = Messages.integers(reply.get("mean"))[0] != 0;
        this.coordinates = coordinates;
        this.sizes = sizes;
    }

    /** `given` is this box of an image as it is moved. Unless it `copies`, a pixel may take the mean of two. */
    void fill(int image, Box box, boolean copies, float missing, IntFunction<float[]> given, float[] out) {
        if (highest[image] == 0) return;
        int[] kinds = kinds(image, box);
        // For each pixel, a bit for each side that is still to give it a value, and one that says none has.
        int[] open = new int[kinds.length];
        boolean[] soiled = new boolean[kinds.length];
        int any = 0;
        for (int i = 0; i < kinds.length; i++) any |= open[i] = kinds[i] > 0 && kinds[i] <= highest[image] ? 7 : 0;
        for (int turn = 0; turn < 2 * REACH; turn++) {
            int side = 1 << turn % 2;
            int donor = donors[(2 * image + turn % 2) * REACH + turn / 2];
            if (donor < 0 || (any & side) == 0) continue;
            float[] values = given.apply(donor);
            int[] its = kinds(donor, box);
            any = 0;
            for (int i = 0; i < kinds.length; i++) {
                if ((open[i] & side) != 0 && its[i] == 0 && Float.isFinite(values[i])) {
                    out[i] = open[i] == 7 ? values[i] : (out[i] + values[i]) / 2;
                    open[i] &= mean && !copies ? 3 - side : 0;
                } else if (open[i] == 7 && !soiled[i] && kinds[i] <= LAST_OPENED && its[i] > LAST_OPENED
                        && its[i] != OUTSIDE && Float.isFinite(values[i])) {
                    out[i] = values[i];
                    soiled[i] = true;
                }
                any |= open[i];
            }
        }
        for (int i = 0; i < kinds.length; i++) if (open[i] == 7 && !soiled[i] && kinds[i] <= LAST_OPENED) out[i] = missing;
    }

    private int[] kinds(int image, Box box) {
        int[][] places = coordinates.of(image, box);
        Layer.Cells cells = Layer.cells(artifacts, image);
        int[] kinds = new int[box.size()];
        for (int i = 0; i < kinds.length; i++) {
            double y = (double) places[0][i] / (1 << Coordinates.BITS);
            double x = (double) places[1][i] / (1 << Coordinates.BITS);
            if (y < -0.5 || x < -0.5 || y >= sizes[2 * image] - 0.5 || x >= sizes[2 * image + 1] - 0.5) kinds[i] = OUTSIDE;
            else if (cells != null) kinds[i] = (int) cells.at((int) (cells.of(0, y) + 0.5), (int) (cells.of(1, x) + 0.5), 0);
        }
        return kinds;
    }
}
