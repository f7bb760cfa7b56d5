package org.zmend.render;

import java.util.Collections;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.IntStream;
import org.zmend.data.Messages;
import org.zmend.data.Pixels;
import org.zmend.data.Sections;
import org.zmend.data.Source;

/** Renders planes by the plan of zmend/_render/plan.py, in tiles that stay in the processor's cache. */
final class Renderer {
    private static final int TILE_HEIGHT = 128;
    private static final int TILE_WIDTH = 256;

    final int height;
    final int width;
    final int upsample;
    private final Sections source;
    private final int[] order;
    private final InPlane inPlane;
    private final Waves alongZ;
    private final boolean blends;
    private final boolean sharp;
    private final int colours;
    // Brightness was measured in one frame, and holds for no other.
    private final int measured;
    private final Intensity lit;
    private final Intensity unlit;
    private final int across;
    private final int tiles;
    private final Moved moved;

    /** The entries of this plan's resampling along z start with `prefix`. */
    Renderer(Source given, Map<String, Object> reply, String prefix) {
        source = given.sections;
        measured = given.frame;
        colours = source.bitDepth == 24 ? 3 : 1;
        int[] canvas = Messages.integers(reply.getOrDefault("canvas", new double[] {source.height, source.width}));
        height = canvas[0];
        width = canvas[1];
        String[] words = ((String) reply.get(prefix + "rendering")).split(" ");
        upsample = Integer.parseInt(words[1]);
        blends = words[3].equals("blends");
        sharp = words[0].equals("sharp");
        order = Messages.integers(reply.get(prefix + "order"));
        inPlane = new InPlane(source, reply, words[0]);
        alongZ = new Waves((double[]) reply.get(prefix + "field"), Messages.integers(reply.get(prefix + "grid")), order,
            height, width, new Weights(words[0], words[2].equals("average") ? 1.0 / upsample : 0), 0.25 / (source.bytesPerPixel() == 1 ? 255 : 65535));
        unlit = new Intensity(source, Collections.emptyMap());
        lit = blends ? new Intensity(source, reply) : unlit;
        across = (width + TILE_WIDTH - 1) / TILE_WIDTH;
        tiles = across * ((height + TILE_HEIGHT - 1) / TILE_HEIGHT);
        moved = new Moved(inPlane.moves() ? Runtime.getRuntime().maxMemory() / 8 / (4L * colours * height * width) : 0, tiles * colours, source.channels);
    }

    /** The input section that is nearest to an output section. */
    int nearestSection(int output) {
        return order[alongZ.nearestTo((double) output / upsample)];
    }

    synchronized Object render(int output, int channel, int frame) {
        Object out = Pixels.allocate(source.bitDepth, height * width);
        moved.nextPlane();
        Intensity lighting = frame == measured ? lit : unlit;
        // Held until the plane is done, so that a virtual source reads each section once.
        Map<Integer, Object> pixels = new ConcurrentHashMap<>();
        IntStream.range(0, tiles).parallel().forEach(tile -> {
            Box own = box(tile / across, tile % across, 0);
            Box box = box(tile / across, tile % across, sharp ? Detail.REACH : 0);
            for (int colour = 0; colour < colours; colour++) {
                int plane = channel * colours + colour;
                int slot = tile * colours + colour;
                float[][] both = alongZ.tile((double) output / upsample, box, place -> {
                    int section = order[place];
                    return moved.tile(source.index(section, channel, frame), slot, box.size(),
                        into -> inPlane.tile(pixels.computeIfAbsent(section, z -> source.pixels(z, channel, frame)), section, plane, lighting, box, into));
                });
                if (blends) finish(both[0], both[1], box, lighting.fill());
                for (int y = own.top; y < own.top + own.height; y++) {
                    Pixels.store(both[0], (y - box.top) * box.width + own.left - box.left, own.width, out, y * width + own.left, colour);
                }
            }
        });
        return out;
    }

    private Box box(int row, int column, int margin) {
        int top = row * TILE_HEIGHT;
        int left = column * TILE_WIDTH;
        return new Box(top - margin, left - margin, top + TILE_HEIGHT + margin, left + TILE_WIDTH + margin, height, width);
    }

    /** What is missing comes from the nearest section, or is `fill`. */
    private void finish(float[] blend, float[] nearest, Box box, float fill) {
        if (sharp) Detail.sharpen(blend, nearest, box);
        for (int i = 0, size = box.size(); i < size; i++) {
            if (blend[i] != blend[i]) blend[i] = nearest[i] == nearest[i] ? nearest[i] : fill;
        }
    }
}
