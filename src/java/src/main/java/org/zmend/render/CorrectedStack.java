package org.zmend.render;

import ij.VirtualStack;
import ij.process.ByteProcessor;
import ij.process.ColorProcessor;
import ij.process.FloatProcessor;
import ij.process.ImageProcessor;
import ij.process.ShortProcessor;
import java.awt.image.ColorModel;
import org.zmend.Failure;
import org.zmend.data.Sections;

/** The corrected series. A slice is computed from the source and the map when it is asked for. */
public final class CorrectedStack extends VirtualStack {
    private final Sections source;
    private final Resampler resampler;

    public CorrectedStack(Sections source, Resampler resampler, ColorModel colours) {
        super(source.width, source.height, colours, null);
        this.source = source;
        this.resampler = resampler;
        setBitDepth(source.bitDepth);
    }

    @Override
    public int getSize() {
        return source.channels * resampler.count * source.frames;
    }

    @Override
    public int size() {
        return getSize();
    }

    /** The (section, channel, frame) of slice n, which counts from 1. */
    private int[] place(int n) {
        if (n < 1 || n > getSize()) throw new IllegalArgumentException("Stack argument out of range: " + n);
        int rest = (n - 1) / source.channels;
        return new int[] {rest % resampler.count, (n - 1) % source.channels, rest / resampler.count};
    }

    @Override
    public Object getPixels(int n) {
        int[] place = place(n);
        return resampler.render(place[0], place[1], place[2]);
    }

    @Override
    public ImageProcessor getProcessor(int n) {
        Object pixels = getPixels(n);
        switch (source.bitDepth) {
            case 8: return new ByteProcessor(source.width, source.height, (byte[]) pixels, getColorModel());
            case 16: return new ShortProcessor(source.width, source.height, (short[]) pixels, getColorModel());
            case 32: return new FloatProcessor(source.width, source.height, (float[]) pixels, getColorModel());
            default: return new ColorProcessor(source.width, source.height, (int[]) pixels);
        }
    }

    @Override
    public String getSliceLabel(int n) {
        int[] place = place(n);
        return source.label(resampler.nearestSection(place[0]), place[1], place[2]);
    }

    /** getVoxel is final in ImageStack, and works on no virtual stack. This serves in its place. */
    @Override
    public float[] getVoxels(int x0, int y0, int z0, int w, int h, int d, float[] given) {
        float[] out = given == null || given.length != w * h * d ? new float[w * h * d] : given;
        for (int z = 0; z < d; z++) {
            ImageProcessor slice = getProcessor(z0 + z + 1);
            for (int i = 0; i < w * h; i++) out[z * w * h + i] = slice.getf(x0 + i % w, y0 + i / w);
        }
        return out;
    }

    @Override
    public String getDirectory() {
        return null;
    }

    @Override
    public String getFileName(int n) {
        return null;
    }

    @Override
    public void deleteSlice(int n) {
        throw new Failure("The corrected stack is virtual. Duplicate it before you delete slices.");
    }
}
