package org.zmend.result;

import ij.ImagePlus;
import ij.VirtualStack;
import ij.gui.Overlay;
import ij.gui.PolygonRoi;
import ij.gui.Roi;
import ij.process.ImageProcessor;
import java.awt.Color;
import org.zmend.data.Source;

/** The sections that have artifacts, as they were imaged, with the outlines as an overlay. */
final class Artifacts extends VirtualStack {
    private final Source source;
    private final int[] sections;
    private final String[] labels;

    private Artifacts(Results results) {
        super(results.source.sections.width, results.source.sections.height, results.source.colours, null);
        source = results.source;
        sections = results.integers("outlined sections");
        labels = results.text("outlined labels").split("\n");
        setBitDepth(source.sections.bitDepth);
    }

    static ImagePlus of(Results results, String title) {
        ImagePlus image = new ImagePlus(title, new Artifacts(results));
        image.setCalibration(results.source.calibration.copy());
        // For each outline: its slice here, its colour, and the number of its points.
        int[] outlines = results.integers("outlines");
        double[] points = results.numbers("outline points");
        Overlay overlay = new Overlay();
        for (int k = 0, next = 0; k < outlines.length; k += 3) {
            float[][] places = new float[2][outlines[k + 2]];
            for (int i = 0; i < 2 * outlines[k + 2]; i++) places[i % 2][i / 2] = (float) points[next++];
            Roi outline = new PolygonRoi(places[1], places[0], Roi.POLYGON);
            outline.setStrokeColor(new Color(outlines[k + 1]));
            outline.setPosition(outlines[k]);
            overlay.add(outline);
        }
        image.setOverlay(overlay);
        return image;
    }

    @Override
    public int getSize() {
        return sections.length;
    }

    @Override
    public int size() {
        return getSize();
    }

    @Override
    public ImageProcessor getProcessor(int n) {
        return source.shown(sections[n - 1], Integer.MAX_VALUE);
    }

    @Override
    public Object getPixels(int n) {
        return getProcessor(n).getPixels();
    }

    @Override
    public String getSliceLabel(int n) {
        return labels[n - 1];
    }

    @Override
    public String getFileName(int n) {
        return null;
    }

    /** Its outlines belong to these slices. */
    @Override
    public void deleteSlice(int n) {}
}
