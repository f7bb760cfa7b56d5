package org.zmend.entry;

import ij.CompositeImage;
import ij.IJ;
import ij.ImagePlus;
import ij.WindowManager;
import ij.gui.Plot;
import ij.macro.Interpreter;
import ij.measure.Calibration;
import ij.measure.ResultsTable;
import ij.plugin.BrowserLauncher;
import ij.plugin.filter.Analyzer;
import ij.process.FloatProcessor;
import java.awt.Color;
import java.io.IOException;
import java.util.Arrays;
import java.util.Map;
import org.zmend.data.Messages;
import org.zmend.data.Sections;
import org.zmend.render.CorrectedStack;
import org.zmend.render.Resampler;

/** Python's reply as ImageJ's own objects. */
public final class Results {
    /** The corrected stack, or the matrix where there is none. */
    public final ImagePlus image;
    public final String verdict;
    final ResultsTable table;
    private final Task task;
    private final Map<String, Object> reply;
    private final String name;
    private final ImagePlus matrix;
    private final boolean scripted;
    private final boolean details;

    Results(Task task, ImagePlus source, Sections sections, Map<String, Object> reply, boolean scripted, boolean details) {
        this.task = task;
        this.reply = reply;
        this.scripted = scripted;
        this.details = details;
        name = source.getTitle().replaceFirst("\\.[A-Za-z0-9]{2,4}$", "");
        verdict = (String) reply.get("verdict");
        table = reply.containsKey("columns") ? table() : null;
        matrix = reply.containsKey("matrix") ? matrix() : null;
        image = reply.containsKey("rendering") ? corrected(source, sections) : matrix;
        image.setProp("zmend.verdict", verdict);
    }

    /** A column of the table, or null. */
    public double[] column(String heading) {
        return (double[]) reply.get("column." + heading);
    }

    private ImagePlus corrected(ImagePlus source, Sections sections) {
        Resampler resampler = new Resampler(sections, reply);
        ImagePlus result = new ImagePlus(title("corrected"), new CorrectedStack(sections, resampler, source.getProcessor().getColorModel()));
        result.setDimensions(sections.channels, resampler.count, sections.frames);
        result.setOpenAsHyperStack(sections.channels * sections.frames > 1);
        if (source.isComposite() && sections.channels > 1) {
            CompositeImage composite = new CompositeImage(result, source.getCompositeMode());
            composite.setLuts(source.getLuts());
            result = composite;
        } else if (sections.bitDepth != 24) {
            result.setLut(source.getProcessor().getLut());
            result.setDisplayRange(source.getDisplayRangeMin(), source.getDisplayRangeMax());
        }
        Calibration calibration = source.getCalibration().copy();
        if (reply.containsKey("voxel")) {
            double[] voxel = (double[]) reply.get("voxel");
            calibration.setUnit("nm");
            calibration.setYUnit(null);
            calibration.setZUnit(null);
            calibration.pixelDepth = voxel[0];
            calibration.pixelHeight = voxel[1];
            calibration.pixelWidth = voxel[2];
        }
        calibration.pixelDepth /= resampler.upsample;
        calibration.zOrigin *= resampler.upsample;
        result.setCalibration(calibration);
        return result;
    }

    private String title(String kind) {
        return WindowManager.makeUniqueName(name + "-" + kind);
    }

    private ImagePlus matrix() {
        int[] size = Messages.integers(reply.get("matrix size"));
        ImagePlus result = new ImagePlus(title("similarity"), new FloatProcessor(size[1], size[0], (double[]) reply.get("matrix")));
        result.setDisplayRange(0, 1);
        return result;
    }

    private ResultsTable table() {
        ResultsTable result = new ResultsTable();
        result.setPrecision(4);
        result.showRowNumbers(false);
        for (String heading : ((String) reply.get("columns")).split("\n")) {
            Object column = reply.get("column." + heading);
            if (column instanceof String) {
                String[] texts = ((String) column).split("\n", -1);
                for (int row = 0; row < texts.length; row++) result.setValue(heading, row, texts[row]);
            } else {
                double[] numbers = (double[]) column;
                for (int row = 0; row < numbers.length; row++) result.setValue(heading, row, numbers[row]);
            }
        }
        return result;
    }

    private Plot plot() {
        boolean spacing = task != Task.ORDER;
        double[] values = column(spacing ? "spacing" : "confidence");
        double[] places = new double[values.length];
        Arrays.setAll(places, i -> i);
        Plot plot = new Plot(title(spacing ? "spacing" : "confidence"), spacing ? "section" : "place in the order",
            spacing ? "spacing (nominal steps), two standard errors in grey" : "confidence of the join to the next");
        plot.setColor(Color.LIGHT_GRAY);
        for (int side = -2; spacing && side <= 2; side += 4) {
            double[] bound = column("spacing_error").clone();
            for (int i = 0; i < bound.length; i++) bound[i] = values[i] + side * bound[i];
            plot.add("line", places, bound);
        }
        plot.setColor(new Color(0x1f5fa8));
        plot.add("line", places, values);
        double top = Arrays.stream(values).filter(value -> !Double.isNaN(value)).max().orElse(1);
        plot.setLimits(0, values.length - 1, 0, spacing ? Math.max(2, 1.25 * top) : 1.05);
        return plot;
    }

    /** The result is shown last, so that it is the active image. */
    public void show() {
        boolean windows = MenuEntry.attended() && !Interpreter.isBatchMode();
        if (windows && details) IJ.log(name + ":\n" + MenuEntry.wrapped(verdict));
        else if (!MenuEntry.attended()) System.out.println("Zmend: " + verdict);
        if (table != null) showTable(windows);
        if (details && table != null) present(plot().getImagePlus());
        if (details && matrix != null && matrix != image) present(matrix);
        if (reply.containsKey("report")) openReport((String) reply.get("report"));
        present(image);
        IJ.showStatus("Zmend: " + verdict);
    }

    private static void present(ImagePlus shown) {
        if (MenuEntry.attended() || MenuEntry.inMacro()) {
            shown.show();
            if (shown.getWindow() != null) WindowManager.setCurrentWindow(shown.getWindow());
        } else {
            // With no windows, the newest image on this list is the active one.
            Interpreter.addBatchModeImage(shown);
            if (WindowManager.getTempCurrentImage() != null) WindowManager.setTempCurrentImage(shown);
        }
    }

    /** A script reads the table through nResults and getResult. A person keeps their own Results. */
    private void showTable(boolean windows) {
        if (windows && details) table.show(name + (task == Task.ORDER ? "-order" : "-positions"));
        if (!scripted) return;
        ResultsTable earlier = Analyzer.getResultsTable();
        if (windows && IJ.isResultsWindow() && earlier.size() > 0 && !earlier.columnExists("flag")) {
            IJ.renameResults("Results before Zmend");
        }
        Analyzer.setResultsTable((ResultsTable) table.clone());
        if (IJ.isResultsWindow()) Analyzer.getResultsTable().show("Results");
    }

    private static void openReport(String address) {
        IJ.log("Report: " + address);
        try {
            if (MenuEntry.attended()) BrowserLauncher.openURL(address);
        } catch (IOException error) {
            IJ.log("No browser could be started. Open the report by hand.");
        }
    }
}
