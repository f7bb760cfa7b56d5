package org.zmend.sift;

import java.util.ArrayList;
import java.util.List;

/**
 * SIFT as Lowe (2004) describes it, for a Java without mpicbg. The permissively licensed libraries
 * need Java 11, and would put their own dependencies on Fiji's class path.
 */
final class PlainSift {
    private static final int LEVELS = 3;
    private static final int BORDER = 5;
    private static final int DIRECTIONS = 36;
    private static final double SIGMA = 1.6;
    private static final double MIN_CONTRAST = 0.01;
    private static final double MAX_ELONGATION = 10;

    private PlainSift() {}

    static List<Sift.Feature> extract(Plane doubled) {
        List<Sift.Feature> features = new ArrayList<>();
        Plane base = doubled.blurred(Math.sqrt(SIGMA * SIGMA - 1));
        for (int zoom = 1; Math.min(base.width, base.height) > 4 * BORDER; zoom *= 2) {
            Plane[] blurs = new Plane[LEVELS + 3];
            Plane[] differences = new Plane[LEVELS + 2];
            blurs[0] = base;
            for (int level = 1; level < blurs.length; level++) {
                blurs[level] = blurs[level - 1].blurred(Math.sqrt(square(sigma(level)) - square(sigma(level - 1))));
                differences[level - 1] = blurs[level].minus(blurs[level - 1]);
            }
            for (int level = 1; level <= LEVELS; level++) scan(differences, level, new Gradients(blurs[level]), zoom, features);
            base = blurs[LEVELS].halved();
        }
        return features;
    }

    private static double sigma(double level) {
        return SIGMA * Math.pow(2, level / LEVELS);
    }

    private static double square(double value) {
        return value * value;
    }

    private static void scan(Plane[] differences, int level, Gradients gradients, int zoom, List<Sift.Feature> features) {
        Plane own = differences[level];
        for (int y = BORDER; y < own.height - BORDER; y++) {
            for (int x = BORDER; x < own.width - BORDER; x++) {
                double value = own.at(x, y);
                if (Math.abs(value) < MIN_CONTRAST || !isExtreme(differences, level, x, y)) continue;
                double xx = own.at(x + 1, y) + own.at(x - 1, y) - 2 * value;
                double yy = own.at(x, y + 1) + own.at(x, y - 1) - 2 * value;
                double xy = (own.at(x + 1, y + 1) + own.at(x - 1, y - 1) - own.at(x + 1, y - 1) - own.at(x - 1, y + 1)) / 4;
                if (square(xx + yy) * MAX_ELONGATION >= square(MAX_ELONGATION + 1) * (xx * yy - xy * xy)) continue;
                double exactX = x + vertex(own.at(x - 1, y), value, own.at(x + 1, y));
                double exactY = y + vertex(own.at(x, y - 1), value, own.at(x, y + 1));
                double size = sigma(level + vertex(differences[level - 1].at(x, y), value, differences[level + 1].at(x, y)));
                for (double angle : orientations(gradients, x, y, size)) {
                    float[] descriptor = describe(gradients, exactX, exactY, size, angle);
                    features.add(new Sift.Feature(exactX * zoom, exactY * zoom, Math.abs(value) * size * zoom, descriptor));
                }
            }
        }
    }

    private static boolean isExtreme(Plane[] differences, int level, int x, int y) {
        float value = differences[level].at(x, y);
        for (int k = 0; k < 27; k++) {
            float other = differences[level + k / 9 - 1].at(x + k % 3 - 1, y + k / 3 % 3 - 1);
            if (k != 13 && (value > 0 ? other >= value : other <= value)) return false;
        }
        return true;
    }

    /** Where the parabola through three equally spaced values turns, from the middle one. */
    private static double vertex(double before, double middle, double after) {
        return 0.5 * (before - after) / (before - 2 * middle + after);
    }

    private static List<Double> orientations(Gradients gradients, int x, int y, double size) {
        double[] votes = new double[DIRECTIONS];
        int radius = (int) Math.round(4.5 * size);
        for (int v = Math.max(1, y - radius); v < Math.min(gradients.height - 1, y + radius + 1); v++) {
            for (int u = Math.max(1, x - radius); u < Math.min(gradients.width - 1, x + radius + 1); u++) {
                int i = v * gradients.width + u;
                double weight = Math.exp(-(square(u - x) + square(v - y)) / (2 * square(1.5 * size)));
                votes[Math.round(gradients.turns[i] * DIRECTIONS) % DIRECTIONS] += weight * gradients.lengths[i];
            }
        }
        double[] smooth = new double[DIRECTIONS];
        double top = 0;
        for (int k = 0; k < DIRECTIONS; k++) {
            for (int j = -2; j <= 2; j++) smooth[k] += (3 - Math.abs(j)) * votes[Math.floorMod(k + j, DIRECTIONS)];
            top = Math.max(top, smooth[k]);
        }
        List<Double> turns = new ArrayList<>();
        for (int k = 0; k < DIRECTIONS; k++) {
            double before = smooth[Math.floorMod(k - 1, DIRECTIONS)];
            double after = smooth[(k + 1) % DIRECTIONS];
            if (smooth[k] > before && smooth[k] > after && smooth[k] >= 0.8 * top) {
                turns.add((k + vertex(before, smooth[k], after)) / DIRECTIONS);
            }
        }
        return turns;
    }

    /** Histograms of 8 directions in 4 by 4 cells, turned by `turn` of a full circle. */
    private static float[] describe(Gradients gradients, double x, double y, double size, double turn) {
        float[] descriptor = new float[Sift.LENGTH];
        double cos = Math.cos(2 * Math.PI * turn) / (3 * size);
        double sin = Math.sin(2 * Math.PI * turn) / (3 * size);
        double radius = 3 * size * 2.5 * Math.sqrt(2);
        for (int v = (int) Math.max(1, y - radius); v < Math.min(gradients.height - 1, y + radius); v++) {
            for (int u = (int) Math.max(1, x - radius); u < Math.min(gradients.width - 1, x + radius); u++) {
                double along = (u - x) * cos + (v - y) * sin;
                double aside = (v - y) * cos - (u - x) * sin;
                if (Math.abs(along) >= 2.5 || Math.abs(aside) >= 2.5) continue;
                int i = v * gradients.width + u;
                double weight = gradients.lengths[i] * Math.exp(-(along * along + aside * aside) / 8);
                spread(descriptor, aside + 2.5, along + 2.5, (gradients.turns[i] - turn + 2) * 8, weight);
            }
        }
        // No single strong edge may dominate.
        double energy = 0;
        for (float value : descriptor) energy += value * value;
        for (int k = 0; k < descriptor.length; k++) descriptor[k] = Math.min(descriptor[k], (float) (0.2 * Math.sqrt(energy)));
        return descriptor;
    }

    /** Share a vote among the eight nearest bins. Rows and columns count from 1 here. */
    private static void spread(float[] descriptor, double row, double column, double direction, double weight) {
        for (int r = Math.max(1, (int) row); r <= Math.min(4, (int) row + 1); r++) {
            for (int c = Math.max(1, (int) column); c <= Math.min(4, (int) column + 1); c++) {
                double share = weight * (1 - Math.abs(row - r)) * (1 - Math.abs(column - c));
                int cell = ((r - 1) * 4 + c - 1) * 8;
                int low = (int) direction;
                descriptor[cell + low % 8] += (float) (share * (low + 1 - direction));
                descriptor[cell + (low + 1) % 8] += (float) (share * (direction - low));
            }
        }
    }

    /** The length of the gradient at each pixel, and its direction in turns from 0 to 1. */
    private static final class Gradients {
        final int width;
        final int height;
        final float[] lengths;
        final float[] turns;

        Gradients(Plane plane) {
            width = plane.width;
            height = plane.height;
            lengths = new float[width * height];
            turns = new float[width * height];
            for (int i = width; i < lengths.length - width; i++) {
                double dx = plane.values[i + 1] - plane.values[i - 1];
                double dy = plane.values[i + width] - plane.values[i - width];
                lengths[i] = (float) Math.sqrt(dx * dx + dy * dy);
                turns[i] = (float) (Math.atan2(-dy, -dx) / (2 * Math.PI) + 0.5);
            }
        }
    }
}
