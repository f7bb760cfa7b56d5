package org.zmend.render;

import ij.process.ImageProcessor;
import java.awt.geom.Point2D;
import java.awt.image.BufferedImage;
import java.awt.image.DataBufferInt;
import java.util.Arrays;
import java.util.Map;
import java.util.stream.IntStream;
import org.zmend.data.Messages;
import org.zmend.data.Source;

/** Single sections as they lie on the result's canvas, for the eye. Points count from the centre of the first pixel. */
public final class Aligned {
    private static final double UNIT = 1 << Coordinates.BITS;

    public final int width;
    public final int height;
    private final Source source;
    // Null if no section moves.
    private final Coordinates coordinates;
    // The plan's image by which each section is placed, and the height and the width of each section.
    private final int[] images;
    private final int[] sizes;

    /** A section that is left out lies as the one before it in the order does. */
    public Aligned(Source source, Map<String, Object> reply) {
        this.source = source;
        Plan plan = new Plan(reply);
        width = plan.width;
        height = plan.height;
        coordinates = reply.containsKey("matrices") ? new Coordinates(reply) : null;
        images = new int[source.sections.count];
        Arrays.fill(images, -1);
        for (int image = plan.sections.length - 1; image >= 0; image--) images[plan.sections[image]] = image;
        int before = 0;
        for (int section : Messages.integers(reply.get("whole order"))) before = images[section] = images[section] < 0 ? before : images[section];
        sizes = source.sizes();
    }

    /** Where a pixel of the canvas lies in a section as it was imaged, or null if it is outside. */
    public Point2D inSection(int section, int x, int y) {
        if (x < 0 || y < 0 || x >= width || y >= height) return null;
        int[][] places = places(section, new Box(y, x, y + 1, x + 1, height, width));
        Point2D place = new Point2D.Double(places[1][0] / UNIT, places[0][0] / UNIT);
        return holds(section, place.getX(), place.getY()) ? place : null;
    }

    private int[][] places(int section, Box row) {
        if (coordinates != null) return coordinates.of(images[section], row);
        int[][] places = new int[2][row.width];
        Arrays.fill(places[0], row.top << Coordinates.BITS);
        Arrays.setAll(places[1], x -> row.left + x << Coordinates.BITS);
        return places;
    }

    private boolean holds(int section, double x, double y) {
        return x >= -0.5 && y >= -0.5 && x < sizes[2 * section + 1] - 0.5 && y < sizes[2 * section] - 0.5;
    }

    /** Every so many pixels of the canvas are in a picture of at most this side. */
    public int step(int side) {
        return (Math.max(width, height) + side - 1) / side;
    }

    /** In the colours of the source's display, and transparent outside the section. */
    public BufferedImage picture(int section, int side) {
        int step = step(side);
        ImageProcessor shown = source.shown(section, Math.max(source.sections.width, source.sections.height) / step).convertToRGB();
        double across = (double) shown.getWidth() / source.sections.width;
        double down = (double) shown.getHeight() / source.sections.height;
        BufferedImage picture = new BufferedImage((width + step - 1) / step, (height + step - 1) / step, BufferedImage.TYPE_INT_ARGB);
        int[] out = ((DataBufferInt) picture.getRaster().getDataBuffer()).getData();
        IntStream.range(0, picture.getHeight()).parallel().forEach(row -> {
            int[][] places = places(section, new Box(row * step, 0, row * step + 1, width, height, width));
            for (int column = 0; column < picture.getWidth(); column++) {
                double x = places[1][column * step] / UNIT;
                double y = places[0][column * step] / UNIT;
                if (holds(section, x, y)) out[row * picture.getWidth() + column] = colour(shown, (x + 0.5) * across - 0.5, (y + 0.5) * down - 0.5);
            }
        });
        return picture;
    }

    /** Linear between four pixels. */
    private static int colour(ImageProcessor image, double x, double y) {
        x = Box.clamp(x, 0, image.getWidth() - 1);
        y = Box.clamp(y, 0, image.getHeight() - 1);
        int left = (int) x;
        int top = (int) y;
        int right = Math.min(left + 1, image.getWidth() - 1);
        int bottom = Math.min(top + 1, image.getHeight() - 1);
        return between(between(image.get(left, top), image.get(right, top), x - left), between(image.get(left, bottom), image.get(right, bottom), x - left), y - top);
    }

    private static int between(int first, int second, double share) {
        int colour = 0xff000000;
        for (int shift = 0; shift < 24; shift += 8) colour |= (int) ((1 - share) * (first >> shift & 255) + share * (second >> shift & 255) + 0.5) << shift;
        return colour;
    }
}
