package org.zmend.data;

/** Rows of ImageJ's four pixel types, to and from doubles. `colour` counts only for RGB. */
public final class Pixels {
    private Pixels() {}

    public static Object allocate(int bitDepth, int size) {
        if (bitDepth == 8) return new byte[size];
        if (bitDepth == 16) return new short[size];
        return bitDepth == 32 ? new float[size] : new int[size];
    }

    public static void load(Object plane, int start, int colour, double[] row) {
        if (plane instanceof byte[]) {
            byte[] pixels = (byte[]) plane;
            for (int x = 0; x < row.length; x++) row[x] = pixels[start + x] & 0xff;
        } else if (plane instanceof short[]) {
            short[] pixels = (short[]) plane;
            for (int x = 0; x < row.length; x++) row[x] = pixels[start + x] & 0xffff;
        } else if (plane instanceof float[]) {
            float[] pixels = (float[]) plane;
            for (int x = 0; x < row.length; x++) row[x] = pixels[start + x];
        } else {
            int[] pixels = (int[]) plane;
            for (int x = 0; x < row.length; x++) row[x] = pixels[start + x] >> 8 * colour & 0xff;
        }
    }

    public static void store(double[] row, Object plane, int start, int colour) {
        if (plane instanceof byte[]) {
            byte[] pixels = (byte[]) plane;
            for (int x = 0; x < row.length; x++) pixels[start + x] = (byte) rounded(row[x], 0xff);
        } else if (plane instanceof short[]) {
            short[] pixels = (short[]) plane;
            for (int x = 0; x < row.length; x++) pixels[start + x] = (short) rounded(row[x], 0xffff);
        } else if (plane instanceof float[]) {
            float[] pixels = (float[]) plane;
            for (int x = 0; x < row.length; x++) pixels[start + x] = (float) row[x];
        } else {
            int[] pixels = (int[]) plane;
            for (int x = 0; x < row.length; x++) pixels[start + x] |= 0xff000000 | rounded(row[x], 0xff) << 8 * colour;
        }
    }

    private static int rounded(double value, int highest) {
        return Math.max(0, Math.min(highest, (int) (value + 0.5)));
    }
}
