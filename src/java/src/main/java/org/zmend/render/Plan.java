package org.zmend.render;

import java.util.Arrays;
import java.util.Map;
import org.zmend.data.Messages;

/** The render plan, as zmend/_render/plan.py defines it. Python makes it, and Java only carries it out. */
final class Plan {
    final int height;
    final int width;
    final int count;
    final double upsample;
    /** The input section of each image. */
    final int[] sections;
    /** By plane. */
    final int[] first;
    final int[] nearest;
    final double[] sharpening;
    /** By channel as Python counts them, with three to an RGB channel. */
    final String[] interpolation;
    final double[] fill;
    private final double[] inFloats;
    private final double[] weights;
    private final double[] wavy;
    private final double[] interpolated;

    Plan(Map<String, Object> reply) {
        int[] canvas = Messages.integers(reply.get("canvas"));
        height = canvas[0];
        width = canvas[1];
        upsample = ((double[]) reply.get("upsample"))[0];
        sections = Messages.integers(reply.get("sections"));
        first = Messages.integers(reply.get("first"));
        nearest = Messages.integers(reply.get("nearest"));
        count = first.length;
        sharpening = (double[]) reply.get("sharpening");
        interpolation = ((String) reply.get("interpolation")).split(" ");
        fill = (double[]) reply.get("fill");
        inFloats = (double[]) reply.get("in floats");
        weights = (double[]) reply.get("weights");
        wavy = (double[]) reply.get("wavy");
        interpolated = (double[]) reply.get("interpolated");
    }

    /** Of the plane's first image, and the next ones. */
    double[] weights(int plane) {
        int width = weights.length / count;
        return Arrays.copyOfRange(weights, plane * width, (plane + 1) * width);
    }

    /** Whether the channel's images mark their missing pixels, as Intensity does. */
    boolean inFloats(int channel) {
        return inFloats[channel] != 0;
    }

    boolean isWavy(int plane) {
        return wavy[plane] != 0;
    }

    boolean isInterpolated(int plane) {
        return interpolated[plane] != 0;
    }
}
