package org.zmend.data;

import ij.CompositeImage;
import ij.ImagePlus;
import ij.ImageStack;
import ij.gui.Roi;
import ij.io.FileInfo;
import ij.measure.Calibration;
import ij.process.ImageProcessor;
import ij.process.LUT;
import java.awt.image.ColorModel;
import java.io.File;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.zmend.Failure;

/** All that a command needs of an image, taken at its start. The image may then be closed. */
public final class Source {
    /** The property of a result that tells which map made it. */
    public static final String MARK = "zmend.map";
    private static final String FOLDER = "zmend.folder";
    private static final String SIZES = "zmend.sizes";
    private static final String MOSAIC = "zmend.mosaic";

    public final ImagePlus image;
    public final String title;
    public final Sections sections;
    /** The frame that is measured and the channel on display, from 0. */
    public final int frame;
    public final int channel;
    /** Null unless it is an area. */
    public final Roi selection;
    public final Rois rois;
    public final Calibration calibration;
    public final ColorModel colours;
    /** These three may be null. */
    public final FileInfo origin;
    public final String mark;
    private final String info;
    /** The file or the folder that holds this very series, and the height and the width of each section if they differ. Null after an edit. */
    public final File openedFrom;
    public final String unequalSizes;
    /** Where the tiles of that folder lie in these sections, as Python has packed it. Null without tiles, and after an edit. */
    public final Object mosaic;
    private final LUT[] luts;
    // 0 unless the image is a composite.
    private final int mode;
    private final double[] range;

    public Source(ImagePlus image) {
        if (image == null) throw new Failure("No image is open. Open a stack first.");
        ImageProcessor shown = image.getProcessor();
        if (shown == null) throw new Failure("The image has been closed. Open it again.");
        this.image = image;
        title = image.getTitle();
        sections = new Sections(image);
        frame = sections.frames > 1 ? image.getT() - 1 : 0;
        channel = sections.channels > 1 ? image.getC() - 1 : 0;
        Roi roi = image.getRoi();
        selection = roi != null && roi.isArea() ? (Roi) roi.clone() : null;
        rois = new Rois(image, sections);
        calibration = image.getCalibration().copy();
        colours = shown.getColorModel();
        origin = image.getOriginalFileInfo();
        mark = image.getProp(MARK);
        info = image.getInfoProperty();
        File folder = (File) image.getProperty(FOLDER);
        // An image that was edited and then saved has no changes, but another title.
        boolean asRead = !image.changes && folder != null && folder.getName().equals(title);
        openedFrom = asRead ? folder : image.changes ? null : file();
        unequalSizes = asRead ? (String) image.getProperty(SIZES) : null;
        mosaic = asRead ? image.getProperty(MOSAIC) : null;
        mode = image.isComposite() && sections.channels > 1 ? image.getCompositeMode() : 0;
        luts = mode != 0 ? image.getLuts() : new LUT[] {shown.getLut()};
        range = new double[] {image.getDisplayRangeMin(), image.getDisplayRangeMax()};
    }

    /** Note on an image which folder Zmend has read it from. */
    public static void note(ImagePlus image, File folder, String sizes, Object mosaic) {
        if (mosaic != null) image.setProperty(MOSAIC, mosaic);
        image.setProperty(FOLDER, folder);
        if (!sizes.isEmpty()) image.setProperty(SIZES, sizes);
    }

    /** The height and the width of each section. The rest is padding. */
    public int[] sizes() {
        int[] sizes = unequalSizes == null ? new int[0] : Arrays.stream(unequalSizes.split(" ")).mapToInt(Integer::parseInt).toArray();
        if (sizes.length == 2 * sections.count) return sizes;
        return IntStream.range(0, 2 * sections.count).map(k -> k % 2 == 0 ? sections.height : sections.width).toArray();
    }

    /** The title without its extension. */
    public String name() {
        return title.replaceFirst("\\.[A-Za-z0-9]{2,4}$", "");
    }

    /** The one file that the image came from, or null. */
    public File file() {
        File file = origin == null || origin.directory == null || origin.fileName == null ? null : new File(origin.directory, origin.fileName);
        return file != null && file.isFile() ? file : null;
    }

    /** A copy of a section as the image showed it, shrunk to at most `side` pixels. */
    public ImageProcessor shown(int section, int side) {
        ImageProcessor whole = Pixels.processor(sections.width, sections.height, sections.pixels(section, channel, frame), null);
        double scale = Math.min(1, (double) side / Math.max(sections.width, sections.height));
        ImageProcessor small = scale == 1 ? whole.duplicate() : whole.resize(Math.max(1, (int) (scale * sections.width)), Math.max(1, (int) (scale * sections.height)), true);
        if (sections.bitDepth != 24) {
            small.setLut(luts[mode == 0 ? 0 : channel]);
            small.setMinAndMax(range[0], range[1]);
        }
        return small;
    }

    /** An image of so many sections, with this one's channels, frames, colours and Info text. */
    public ImagePlus like(String name, ImageStack stack, int count) {
        ImagePlus result = new ImagePlus(name, stack);
        result.setDimensions(sections.channels, count, sections.frames);
        result.setOpenAsHyperStack(sections.channels * sections.frames > 1);
        if (mode != 0) result = new CompositeImage(result, mode);
        lendColours(result);
        if (info != null) result.setProperty("Info", info);
        return result;
    }

    /** To an image of the same channels. */
    public void lendColours(ImagePlus other) {
        if (mode != 0 && other.isComposite()) {
            ((CompositeImage) other).setLuts(luts);
        } else if (sections.bitDepth != 24) {
            other.setLut(luts[0]);
            other.setDisplayRange(range[0], range[1]);
        }
    }
}
