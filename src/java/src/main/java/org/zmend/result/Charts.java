package org.zmend.result;

import ij.IJ;
import ij.ImagePlus;
import ij.gui.Overlay;
import ij.gui.Plot;
import ij.gui.TextRoi;
import ij.measure.ResultsTable;
import ij.process.FloatProcessor;
import ij.process.ImageProcessor;
import ij.process.LUT;
import java.awt.Color;
import java.awt.Font;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** The table, the plot, the matrix and the waves of a result. */
final class Charts {
    /** A property of every matrix. */
    static final String MATRIX = "zmend.matrix";
    // The picture of the waves has two cuts, each under a caption.
    private static final int WIDTH = 720;
    private static final int CUT = 180;
    private static final int CAPTION = 26;

    private final Results results;

    Charts(Results results) {
        this.results = results;
    }

    /** For a person, the slices from 1 come first. A script finds each column where it always was. */
    ResultsTable table(boolean forPerson) {
        ResultsTable table = new ResultsTable();
        table.setPrecision(4);
        table.showRowNumbers(false);
        List<String> headings = new ArrayList<>(Arrays.asList(results.text("columns").split("\n")));
        if (forPerson) {
            headings.removeAll(Arrays.asList("slice", "section"));
            headings.add(0, "slice");
            headings.add("section");
        }
        for (String heading : headings) {
            Object column = results.entry("column." + heading);
            if (column instanceof String) {
                String[] texts = ((String) column).split("\n", -1);
                // A slice with no label is named by its section, which counts from 0.
                boolean unnamed = forPerson && heading.equals("name");
                for (int row = 0; row < texts.length; row++) {
                    table.setValue(heading, row, unnamed && texts[row].equals(String.valueOf((int) results.column("section")[row])) ? "" : texts[row]);
                }
            } else {
                double[] numbers = (double[]) column;
                for (int row = 0; row < numbers.length; row++) table.setValue(heading, row, numbers[row]);
            }
        }
        return table;
    }

    ImagePlus plot(String title) {
        boolean spacing = results.column("spacing") != null;
        double[] values = results.column(spacing ? "spacing" : "confidence");
        double[] places = new double[values.length];
        Arrays.setAll(places, i -> i + 1);
        Plot plot = new Plot(title, spacing ? "slice" : "slice of the result",
            spacing ? "spacing (nominal steps), two standard errors in grey" : "confidence of the join to the next");
        plot.setColor(Color.LIGHT_GRAY);
        for (int side = -2; spacing && side <= 2; side += 4) {
            double[] bound = results.column("spacing_error").clone();
            for (int i = 0; i < bound.length; i++) bound[i] = values[i] + side * bound[i];
            plot.add("line", places, bound);
        }
        plot.setColor(new Color(0x1f5fa8));
        plot.add("line", places, values);
        double top = Arrays.stream(values).filter(value -> !Double.isNaN(value)).max().orElse(1);
        plot.setLimits(1, values.length, 0, spacing ? Math.max(2, 1.25 * top) : 1.05);
        return plot.getImagePlus();
    }

    ImagePlus matrix(String title) {
        int[] size = results.integers("matrix size");
        ImagePlus image = new ImagePlus(title, new FloatProcessor(size[1], size[0], results.numbers("matrix")));
        image.setDisplayRange(0, 1);
        image.setProperty(MATRIX, true);
        // So the status bar counts slices from 1.
        image.getCalibration().yOrigin = -1;
        if (size[0] == size[1]) image.getCalibration().xOrigin = -1;
        return image;
    }

    /** How far each section lay from flat, in steps, along the middle row and the middle column. */
    ImagePlus waves(String title) {
        int[] grid = results.integers("grid");
        double[] field = results.numbers("field");
        int[] order = results.integers("whole order");
        FloatProcessor picture = new FloatProcessor(WIDTH, 2 * (CAPTION + CUT));
        for (int axis = 0; axis < 2; axis++) {
            ImageProcessor cut = new FloatProcessor(order.length, grid[2 - axis]);
            for (int place = 0; place < order.length; place++) {
                int start = order[place] * grid[1] * grid[2];
                double mean = Arrays.stream(field, start, start + grid[1] * grid[2]).average().orElse(0);
                for (int k = 0; k < cut.getHeight(); k++) {
                    int node = axis == 0 ? grid[1] / 2 * grid[2] + k : k * grid[2] + grid[2] / 2;
                    cut.setf(place, k, (float) (field[start + node] - mean));
                }
            }
            cut.setInterpolationMethod(ImageProcessor.BILINEAR);
            picture.insert(cut.resize(WIDTH, CUT, order.length > WIDTH), 0, CAPTION + axis * (CAPTION + CUT));
        }
        picture.resetMinAndMax();
        double most = Math.max(0.1, Math.max(-picture.getMin(), picture.getMax()));
        ImagePlus image = new ImagePlus(title, picture);
        image.setLut(blueToRed());
        image.setDisplayRange(-most, most);
        image.getCalibration().setValueUnit("steps");
        image.setOverlay(captions(order.length, IJ.d2s(most, 1)));
        return image;
    }

    private static Overlay captions(int count, String most) {
        Overlay overlay = new Overlay();
        for (int axis = 0; axis < 2; axis++) {
            String text = "xy".charAt(axis) + " runs down, slices 1 to " + count + " to the right. Red lay deeper than flat, blue less deep, by up to " + most + " steps.";
            TextRoi caption = new TextRoi(6, 5 + axis * (CAPTION + CUT), text, new Font(Font.SANS_SERIF, Font.PLAIN, 12));
            caption.setStrokeColor(Color.BLACK);
            overlay.add(caption);
        }
        return overlay;
    }

    private static LUT blueToRed() {
        byte[][] colours = new byte[3][256];
        for (int i = 0; i < 256; i++) {
            Color end = new Color(i < 128 ? 0x1f5fa8 : 0xb2182b);
            int[] parts = {end.getRed(), end.getGreen(), end.getBlue()};
            for (int c = 0; c < 3; c++) colours[c][i] = (byte) Math.round(255 + (parts[c] - 255) * Math.abs(i - 127.5) / 127.5);
        }
        return new LUT(colours[0], colours[1], colours[2]);
    }
}
