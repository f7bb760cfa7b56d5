package org.zmend.render;

import static org.zmend.render.Box.clamp;

/** How much each wavy section adds to a pixel. zmend/_render/kernels.py defines the arithmetic, and a test compares. */
final class Weights {
    private static final double TINY = 1e-9;

    final boolean sharp;
    final boolean cubic;
    /** The output step, or 0 for no averaging. */
    final double step;
    private final boolean nearest;

    Weights(String interpolation, double step) {
        nearest = interpolation.equals("nearest");
        sharp = interpolation.equals("sharp");
        cubic = sharp || interpolation.equals("cubic");
        this.step = nearest ? 0 : step;
    }

    /** Of sections at these places, for a pixel at `at`. Two more entries are the nearest, and the sharpening of the detail. */
    double[] of(double[] place, double at) {
        int last = place.length - 1;
        double z = clamp(at, place[0], place[last]);
        int j = 0;
        while (j < last && place[j + 1] <= z) j++;
        int closest = j < last && 2 * z >= place[j] + place[j + 1] ? j + 1 : j;
        double[] out = new double[last + 3];
        out[last + 1] = closest;
        if (nearest || j == last) {
            out[closest] = 1;
            return out;
        }
        double length = place[j + 1] - place[j];
        double part = (z - place[j]) / length;
        if (sharp) out[last + 2] = 4 * part * part * (1 - part) * (1 - part);
        double half = step > 0 ? halfWindow(place, j, z) : 0;
        if (half > 0) {
            addMean(place, z - half, z + half, out);
        } else {
            out[j] = 1 - part;
            out[j + 1] = part;
        }
        if (cubic && part != 0) addCurvature(place, j, part, out);
        return out;
    }

    private static void addCurvature(double[] place, int j, double part, double[] out) {
        int before = Math.max(j - 1, 0);
        int after = Math.min(j + 2, place.length - 1);
        double length = place[j + 1] - place[j];
        double lead = part * (1 - part) * (1 - part);
        double tail = -part * (1 - part) * part;
        double rising = lead * length / (place[j + 1] - place[before]);
        double falling = tail * length / (place[after] - place[j]);
        out[before] -= rising;
        out[j] += lead + tail - falling;
        out[j + 1] += rising - lead - tail;
        out[after] += falling;
    }

    private double halfWindow(double[] place, int around, double z) {
        if (place[around] <= z - step / 2 && z + step / 2 <= place[around + 1]) return 0;
        double steps = 0;
        int j = around;
        while (j > 0 && place[j] + TINY > z - step / 2) j--;
        for (; j + 1 < place.length && place[j] < z + step / 2; j++) {
            double high = place[j + 1] + TINY;
            steps += (clamp(z + step / 2, place[j], high) - clamp(z - step / 2, place[j], high)) / (high - place[j]);
        }
        double room = z - place[0] < place[place.length - 1] - z ? z - place[0] : place[place.length - 1] - z;
        double half = clamp(clamp(steps - 1, 0, 1) * step / 2, 0, room);
        return half > 1e-4 ? half : 0;
    }

    private static void addMean(double[] place, double from, double to, double[] out) {
        for (int j = 0; j + 1 < place.length && place[j] < to; j++) {
            double low = place[j] > from ? place[j] : from;
            double high = place[j + 1] < to ? place[j + 1] : to;
            if (high <= low) continue;
            double part = ((low + high) / 2 - place[j]) / (place[j + 1] - place[j]);
            double share = (high - low) / (to - from);
            out[j] += share * (1 - part);
            out[j + 1] += share * part;
        }
    }
}
