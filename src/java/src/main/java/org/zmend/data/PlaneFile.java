package org.zmend.data;

import ij.CompositeImage;
import ij.IJ;
import ij.ImagePlus;
import ij.ImageStack;
import ij.io.FileInfo;
import ij.measure.Calibration;
import ij.plugin.FileInfoVirtualStack;
import java.io.File;
import java.util.Map;

/** The temporary file of zmend/fiji/_planes.py as an image. */
public final class PlaneFile {
    private PlaneFile() {}

    public static ImagePlus open(String title, Map<String, Object> reply) {
        int[] shape = Messages.integers(reply.get("plane shape"));
        ImagePlus image = new ImagePlus(title, stack(reply));
        image.setDimensions(shape[1], shape[0], 1);
        image.setOpenAsHyperStack(shape[1] > 1);
        if (shape[1] > 1) image = new CompositeImage(image, IJ.COMPOSITE);
        calibrate(image.getCalibration(), reply);
        return image;
    }

    /** In memory if the heap holds it, and then the file is removed. */
    public static ImageStack stack(Map<String, Object> reply) {
        File file = new File((String) reply.get("planes"));
        // Sections, channels, height, width and bits.
        int[] shape = Messages.integers(reply.get("plane shape"));
        String[] labels = ((String) reply.get("labels")).split("\n", -1);
        FileInfo info = new FileInfo();
        info.directory = file.getParent() + File.separator;
        info.fileName = file.getName();
        info.nImages = shape[0] * shape[1];
        info.height = shape[2];
        info.width = shape[3];
        info.fileType = shape[4] == 8 ? FileInfo.GRAY8 : shape[4] == 16 ? FileInfo.GRAY16_UNSIGNED : shape[4] == 24 ? FileInfo.RGB : FileInfo.GRAY32_FLOAT;
        info.intelByteOrder = true;
        info.sliceLabels = new String[info.nImages];
        for (int k = 0; k < info.nImages && labels.length == shape[0]; k++) {
            int section = k / shape[1];
            // The sections of a stack are named by their numbers from 0.
            if (!labels[section].equals(String.valueOf(section))) info.sliceLabels[k] = labels[section];
        }
        ImageStack stack = new FileInfoVirtualStack(info, false);
        if (Storage.heapHolds(2 * file.length())) {
            stack = inMemory(stack);
            Storage.remove(file.getParentFile());
        }
        return stack;
    }

    private static ImageStack inMemory(ImageStack virtual) {
        ImageStack stack = new ImageStack(virtual.getWidth(), virtual.getHeight());
        for (int n = 1; n <= virtual.getSize(); n++) stack.addSlice(virtual.getSliceLabel(n), virtual.getProcessor(n));
        return stack;
    }

    /** With the reply's voxel, if it has one. */
    public static void calibrate(Calibration calibration, Map<String, Object> reply) {
        double[] voxel = (double[]) reply.get("voxel");
        if (voxel == null) return;
        calibration.setUnit((String) reply.get("unit"));
        calibration.setYUnit(null);
        calibration.setZUnit((String) reply.get("z unit"));
        calibration.pixelDepth = voxel[0];
        calibration.pixelHeight = voxel[1];
        calibration.pixelWidth = voxel[2];
    }
}
