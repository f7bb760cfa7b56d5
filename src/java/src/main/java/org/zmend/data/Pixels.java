package org.zmend.data;

import ij.process.ByteProcessor;
import ij.process.ColorProcessor;
import ij.process.FloatProcessor;
import ij.process.ImageProcessor;
import ij.process.ShortProcessor;
import java.awt.image.ColorModel;

/** Runs of ImageJ's four pixel types, to and from floats. `colour` is 0 for red, and counts only for RGB. */
public final class Pixels {
    private Pixels() {}

    public static Object allocate(int bitDepth, int size) {
        if (bitDepth == 8) return new byte[size];
        if (bitDepth == 16) return new short[size];
        return bitDepth == 32 ? new float[size] : new int[size];
    }

    public static ImageProcessor processor(int width, int height, Object plane, ColorModel colours) {
        if (plane instanceof byte[]) return new ByteProcessor(width, height, (byte[]) plane, colours);
        if (plane instanceof short[]) return new ShortProcessor(width, height, (short[]) plane, colours);
        return plane instanceof float[] ? new FloatProcessor(width, height, (float[]) plane, colours) : new ColorProcessor(width, height, (int[]) plane);
    }

    public static Object copy(Object plane) {
        if (plane instanceof byte[]) return ((byte[]) plane).clone();
        if (plane instanceof short[]) return ((short[]) plane).clone();
        return plane instanceof float[] ? ((float[]) plane).clone() : ((int[]) plane).clone();
    }

    public static void load(Object plane, int start, int colour, float[] out, int at, int length) {
        if (plane instanceof byte[]) {
            byte[] pixels = (byte[]) plane;
            for (int x = 0; x < length; x++) out[at + x] = pixels[start + x] & 0xff;
        } else if (plane instanceof short[]) {
            short[] pixels = (short[]) plane;
            for (int x = 0; x < length; x++) out[at + x] = pixels[start + x] & 0xffff;
        } else if (plane instanceof float[]) {
            System.arraycopy(plane, start, out, at, length);
        } else {
            int[] pixels = (int[]) plane;
            for (int x = 0; x < length; x++) out[at + x] = pixels[start + x] >> 16 - 8 * colour & 0xff;
        }
    }

    public static void store(float[] values, int at, int length, Object plane, int start, int colour) {
        if (plane instanceof byte[]) {
            byte[] pixels = (byte[]) plane;
            for (int x = 0; x < length; x++) pixels[start + x] = (byte) rounded(values[at + x], 0xff);
        } else if (plane instanceof short[]) {
            short[] pixels = (short[]) plane;
            for (int x = 0; x < length; x++) pixels[start + x] = (short) rounded(values[at + x], 0xffff);
        } else if (plane instanceof float[]) {
            System.arraycopy(values, at, plane, start, length);
        } else {
            int[] pixels = (int[]) plane;
            for (int x = 0; x < length; x++) pixels[start + x] |= 0xff000000 | rounded(values[at + x], 0xff) << 16 - 8 * colour;
        }
    }

    private static int rounded(float value, int highest) {
        return Math.max(0, Math.min(highest, (int) (value + 0.5f)));
    }
}
