package org.zmend.render;

import java.util.Arrays;
import java.util.Map;
import java.util.stream.IntStream;
import org.zmend.data.Messages;
import org.zmend.data.Pixels;
import org.zmend.data.Sections;

/** Renders one output plane. zmend/_render/kernels.py defines the arithmetic, and a test compares. */
public final class Resampler {
    private static final double TINY = 1e-9;

    public final int count;
    public final int upsample;
    private final Sections source;
    private final int down;
    private final int across;
    // The input sections from first to last, and their fields and mean positions in that order.
    private final int[] order;
    private final double[][] field;
    private final double[] positions;
    // Where each column of pixels lies among the cells.
    private final double[] columns;
    private final boolean nearest;
    private final boolean cubic;
    private final double step;

    public Resampler(Sections source, Map<String, Object> reply) {
        this.source = source;
        String[] rendering = ((String) reply.get("rendering")).split(" ");
        nearest = rendering[0].equals("nearest");
        cubic = rendering[0].equals("cubic");
        upsample = Integer.parseInt(rendering[1]);
        step = !nearest && rendering[2].equals("average") ? 1.0 / upsample : 0;
        count = (source.count - 1) * upsample + 1;
        int[] grid = Messages.integers(reply.get("grid"));
        down = grid[1];
        across = grid[2];
        columns = IntStream.range(0, source.width).mapToDouble(x -> cell(x, source.width, grid[2])).toArray();
        order = Messages.integers(reply.get("order"));
        double[] flat = (double[]) reply.get("field");
        int cells = down * across;
        field = Arrays.stream(order).mapToObj(z -> Arrays.copyOfRange(flat, z * cells, (z + 1) * cells)).toArray(double[][]::new);
        positions = Arrays.stream(field).mapToDouble(own -> Arrays.stream(own).average().orElse(0)).toArray();
    }

    /** The input section that is nearest to an output section. */
    int nearestSection(int output) {
        int found = Arrays.binarySearch(positions, (double) output / upsample);
        int after = Math.min(found < 0 ? -found - 1 : found, order.length - 1);
        boolean before = after > 0 && 2.0 * output / upsample < positions[after - 1] + positions[after];
        return order[before ? after - 1 : after];
    }

    Object render(int output, int channel, int frame) {
        double z = (double) output / upsample;
        int low = 0;
        while (low + 1 < field.length && Arrays.stream(field[low + 1]).allMatch(c -> c <= z - step / 2)) low++;
        int high = low;
        while (high + 1 < field.length && Arrays.stream(field[high]).anyMatch(c -> c <= z + step / 2)) high++;
        int first = cubic ? Math.max(0, low - 1) : low;
        int size = (cubic ? Math.min(field.length - 1, high + 1) : high) - first + 1;
        double[] weights = down * across == 1 ? weights(first, size, z) : null;
        Object[] planes = new Object[size];
        for (int j = 0; j < size; j++) {
            if (weights == null || weights[j] != 0) planes[j] = source.pixels(order[first + j], channel, frame);
        }
        Object out = Pixels.allocate(source.bitDepth, source.width * source.height);
        int parts = Math.min(source.height, 4 * Runtime.getRuntime().availableProcessors());
        IntStream.range(0, parts).parallel().forEach(part -> {
            double[][] rows = new double[size + 1][source.width];
            for (int y = part * source.height / parts; y < (part + 1) * source.height / parts; y++) {
                for (int colour = 0; colour < (source.bitDepth == 24 ? 3 : 1); colour++) {
                    for (int j = 0; j < size; j++) {
                        if (planes[j] != null) Pixels.load(planes[j], y * source.width, colour, rows[j]);
                    }
                    if (weights == null) throughField(first, y, z, rows);
                    else blend(weights, rows);
                    Pixels.store(rows[size], out, y * source.width, colour);
                }
            }
        });
        return out;
    }

    private double[] weights(int first, int size, double z) {
        double[] place = Arrays.copyOfRange(positions, first, first + size);
        double[] weights = new double[size];
        for (int j = 0; j < size; j++) {
            double[][] impulse = new double[size][1];
            impulse[j][0] = 1;
            weights[j] = sample(place, impulse, 0, z);
        }
        return weights;
    }

    /** The last of `rows` receives the result, here and in throughField. */
    private static void blend(double[] weights, double[][] rows) {
        double[] out = rows[weights.length];
        Arrays.fill(out, 0);
        for (int j = 0; j < weights.length; j++) {
            double weight = weights[j];
            double[] row = rows[j];
            if (weight != 0) for (int x = 0; x < out.length; x++) out[x] += weight * row[x];
        }
    }

    private void throughField(int first, int y, double z, double[][] rows) {
        int size = rows.length - 1;
        double row = cell(y, source.height, down);
        int top = (int) row * across;
        int bottom = Math.min((int) row + 1, down - 1) * across;
        double[][] cells = new double[across + 1][size];
        for (int b = 0; b <= across; b++) {
            for (int j = 0; j < size; j++) {
                double upper = field[first + j][top + Math.min(b, across - 1)];
                cells[b][j] = upper + (row - (int) row) * (field[first + j][bottom + Math.min(b, across - 1)] - upper);
            }
        }
        int x = 0;
        for (int b = 0; b < across; b++) {
            // Between two cell centres, far fewer sections come near z than in the whole plane.
            double[] left = cells[b];
            double[] right = cells[b + 1];
            int low = 0;
            while (low + 1 < size && Math.max(left[low + 1], right[low + 1]) <= z - step / 2) low++;
            int high = low;
            while (high + 1 < size && Math.min(left[high], right[high]) <= z + step / 2) high++;
            if (cubic) low = Math.max(low - 1, 0);
            if (cubic) high = Math.min(high + 1, size - 1);
            double[][] near = Arrays.copyOfRange(rows, low, high + 1);
            double[] place = new double[near.length];
            for (; x < source.width && columns[x] < b + 1; x++) {
                for (int j = 0; j < place.length; j++) place[j] = left[low + j] + (right[low + j] - left[low + j]) * (columns[x] - b);
                rows[size][x] = sample(place, near, x, z);
            }
        }
    }

    private static double cell(int pixel, int size, int cells) {
        return clamp((pixel + 0.5) * cells / size - 0.5, 0, cells - 1);
    }

    /** Math.min and Math.max are several times slower, for the sake of NaN and -0. */
    static double clamp(double value, double low, double high) {
        return value < low ? low : value > high ? high : value;
    }

    private double sample(double[] place, double[][] rows, int x, double target) {
        int last = place.length - 1;
        double z = clamp(target, place[0], place[last]);
        int j = 0;
        while (j < last && place[j + 1] <= z) j++;
        if (j == last) return rows[j][x];
        if (nearest) return rows[2 * z >= place[j] + place[j + 1] ? j + 1 : j][x];
        double length = place[j + 1] - place[j];
        double part = (z - place[j]) / length;
        double start = rows[j][x];
        double end = rows[j + 1][x];
        double half = step > 0 ? halfWindow(place, j, z) : 0;
        double value = half > 0 ? mean(place, rows, x, z - half, z + half) : part > 0 ? start + part * (end - start) : start;
        if (!cubic || part == 0) return value;
        int before = Math.max(j - 1, 0);
        int after = Math.min(j + 2, last);
        double lead = (end - rows[before][x]) * length / (place[j + 1] - place[before]) - (end - start);
        double tail = (rows[after][x] - start) * length / (place[after] - place[j]) - (end - start);
        return value + part * (1 - part) * ((1 - part) * lead - part * tail);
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

    private static double mean(double[] place, double[][] rows, int x, double from, double to) {
        double total = 0;
        for (int j = 0; j + 1 < place.length && place[j] < to; j++) {
            double low = place[j] > from ? place[j] : from;
            double high = place[j + 1] < to ? place[j + 1] : to;
            if (high <= low) continue;
            double part = ((low + high) / 2 - place[j]) / (place[j + 1] - place[j]);
            total += (high - low) * ((1 - part) * rows[j][x] + part * rows[j + 1][x]);
        }
        return total / (to - from);
    }
}
