package org.zmend.render;

import ij.ImageStack;
import java.util.Arrays;
import java.util.Collections;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.zmend.data.Pixels;
import org.zmend.data.PlaneFile;
import org.zmend.data.Sections;
import org.zmend.data.Source;

/** Carries out a plan, in tiles that stay in the processor's cache. */
final class Renderer {
    private static final int TILE_HEIGHT = 128;
    private static final int TILE_WIDTH = 256;

    final Plan plan;
    private final Sections source;
    private final InPlane inPlane;
    // Null if no plane is wavy.
    private final Waves waves;
    private final int colours;
    // Brightness was measured in one frame, and holds for no other.
    private final int measured;
    private final Intensity corrected;
    private final Intensity uncorrected;
    private final int across;
    private final int tiles;
    private final Moved moved;
    // The planes of a mosaic, which Python has rendered from its tiles. Otherwise null.
    private final ImageStack finished;

    Renderer(Source given, Map<String, Object> reply) {
        plan = new Plan(reply);
        finished = reply.containsKey("planes") ? PlaneFile.stack(reply) : null;
        source = given.sections;
        measured = given.frame;
        colours = source.bitDepth == 24 ? 3 : 1;
        inPlane = new InPlane(plan, reply);
        waves = reply.containsKey("depths") ? new Waves(reply, plan, 0.25 / (source.bytesPerPixel() == 1 ? 255 : 65535)) : null;
        uncorrected = new Intensity(source, Collections.emptyMap());
        corrected = new Intensity(source, reply);
        across = (plan.width + TILE_WIDTH - 1) / TILE_WIDTH;
        tiles = across * ((plan.height + TILE_HEIGHT - 1) / TILE_HEIGHT);
        long room = Runtime.getRuntime().maxMemory() / 8 / (4L * colours * plan.height * plan.width);
        moved = new Moved(inPlane.moves() ? room : 0, tiles * colours, source.channels);
    }

    synchronized Object render(int plane, int channel, int frame) {
        if (finished != null) return Pixels.copy(finished.getPixels(plane * source.channels + channel + 1));
        Object out = Pixels.allocate(source.bitDepth, plan.height * plan.width);
        moved.nextPlane();
        Intensity intensity = frame == measured ? corrected : uncorrected;
        // Held until the plane is done, so that a virtual source reads each section once.
        Map<Integer, Object> held = new ConcurrentHashMap<>();
        IntFunction<Object> pixels = image -> held.computeIfAbsent(plan.sections[image], z -> source.pixels(z, channel, frame));
        IntStream.range(0, tiles).parallel().forEach(tile -> {
            Box own = box(tile, 0);
            Box box = box(tile, Arrays.asList(plan.interpolation).contains("sharp") ? Detail.REACH : 0);
            for (int colour = 0; colour < colours; colour++) {
                int band = channel * colours + colour;
                int slot = tile * colours + colour;
                String interpolation = plan.interpolation[band];
                IntFunction<float[]> images = image -> moved.tile((frame * plan.sections.length + image) * source.channels + channel, slot, box.size(),
                    into -> inPlane.tile(pixels, image, band, intensity, box, into));
                Sum sum = plan.isWavy(plane) ? waves.tile(plane / plan.upsample, (float) plan.sharpening[plane], interpolation, box, images) : flat(plane, interpolation, box, images);
                if (sum.sharpening != null) Detail.raise(sum.values, sum.sharpening, box);
                if (plan.inFloats(band)) finish(sum, box, (float) plan.fill[band], intensity.padding);
                for (int y = own.top; y < own.top + own.height; y++) {
                    Pixels.store(sum.values, (y - box.top) * box.width + own.left - box.left, own.width, out, y * plan.width + own.left, colour);
                }
            }
        });
        return out;
    }

    private Sum flat(int plane, String interpolation, Box box, IntFunction<float[]> images) {
        float[] nearest = images.apply(plan.nearest[plane]);
        float[] values = Scratch.BLEND.floats(box);
        double[] weights = plan.weights(plane);
        if (interpolation.equals("nearest") || Arrays.stream(weights).filter(weight -> weight != 0).count() == 1) {
            System.arraycopy(nearest, 0, values, 0, box.size());
            return new Sum(values, nearest, null);
        }
        Arrays.fill(values, 0);
        for (int k = 0; k < weights.length; k++) {
            if (weights[k] == 0) continue;
            float weight = (float) weights[k];
            float[] image = plan.first[plane] + k == plan.nearest[plane] ? nearest : images.apply(plan.first[plane] + k);
            for (int i = 0; i < image.length; i++) values[i] += weight * image[i];
        }
        if (!interpolation.equals("sharp")) return new Sum(values, nearest, null);
        float[] sharpening = Scratch.SHARPENING.floats(box);
        Arrays.fill(sharpening, (float) plan.sharpening[plane]);
        return new Sum(values, nearest, sharpening);
    }

    private Box box(int tile, int margin) {
        int top = tile / across * TILE_HEIGHT;
        int left = tile % across * TILE_WIDTH;
        return new Box(top - margin, left - margin, top + TILE_HEIGHT + margin, left + TILE_WIDTH + margin, plan.height, plan.width);
    }

    /** Where the sum lacks a pixel, the nearest image gives it, or says why it has none. */
    private static void finish(Sum sum, Box box, float fill, float padding) {
        float[] values = sum.values;
        for (int i = 0, size = box.size(); i < size; i++) {
            if (values[i] - values[i] == 0) continue;
            float other = sum.nearest[i];
            values[i] = other - other == 0 ? other : other != other ? fill : other > 0 ? Float.NaN : padding;
        }
    }
}
