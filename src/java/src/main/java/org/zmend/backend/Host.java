package org.zmend.backend;

import ij.IJ;
import ij.ImagePlus;
import ij.gui.Roi;
import ij.measure.Calibration;
import ij.process.ByteProcessor;
import ij.process.ImageProcessor;
import java.awt.Rectangle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.StringJoiner;
import java.util.stream.IntStream;
import org.zmend.Failure;
import org.zmend.data.Sections;
import org.zmend.data.Source;
import org.zmend.sift.Sift;

/** What Python may ask of Java while a job runs. Internal: it is public only for JPype. */
public final class Host {
    private final Sections sections;
    private final int frame;

    Host(Sections sections, int frame) {
        this.sections = sections;
        this.frame = frame;
    }

    /** What Python needs to know of an image, with its "host". Of several frames, the current one. */
    public static Map<String, Object> describe(ImagePlus image) {
        return describe(new Source(image));
    }

    public static Map<String, Object> describe(Source source) {
        Sections sections = source.sections;
        Map<String, Object> request = new LinkedHashMap<>();
        request.put("host", new Host(sections, source.frame));
        request.put("title", source.title);
        if (source.file() != null) request.put("file", source.file().getPath());
        if (source.openedFrom != null) request.put("opened from", source.openedFrom.getPath());
        if (source.unequalSizes != null) request.put("sizes", source.unequalSizes);
        if (source.mosaic != null) request.put("mosaic", source.mosaic);
        if (sections.isVirtual()) request.put("virtual", "true");
        if (source.mark != null) request.put("mark", source.mark);
        request.put("shape", new double[] {sections.count, sections.planesPerSection(), sections.height, sections.width});
        request.put("dtype", sections.bitDepth == 16 ? "<u2" : sections.bitDepth == 32 ? "<f4" : "u1");
        if (sections.bitDepth == 24) request.put("rgb", "true");
        Calibration calibration = source.calibration;
        if (calibration.scaled()) {
            request.put("voxel", new double[] {calibration.pixelDepth, calibration.pixelHeight, calibration.pixelWidth});
            request.put("units", calibration.getZUnit() + "\n" + calibration.getYUnit() + "\n" + calibration.getXUnit());
        }
        StringJoiner names = new StringJoiner("\n");
        for (int z = 0; z < sections.count; z++) {
            String label = sections.label(z, 0, 0);
            names.add(label == null || label.isEmpty() ? String.valueOf(z) : label.split("\n", -1)[0]);
        }
        request.put("names", names.toString());
        Roi selection = source.selection;
        if (selection != null) {
            Rectangle box = selection.getBounds().intersection(new Rectangle(sections.width, sections.height));
            request.put("roi", new double[] {box.x, box.y, box.width, box.height});
            if (selection.getMask() != null) {
                ImageProcessor mask = new ByteProcessor(sections.width, sections.height);
                mask.setValue(1);
                mask.fill(selection);
                request.put("mask", mask.getPixels());
            }
        }
        return request;
    }

    /** Fill `out` with the box (z0, z1, y0, y1, x0, x1), little-endian, as (z, plane, y, x). */
    public void read(int[] box, ByteBuffer out) {
        int size = bytesPerSection(box);
        IntStream range = IntStream.range(box[0], box[1]);
        (sections.isVirtual() ? range : range.parallel()).forEach(z -> {
            ByteBuffer own = out.duplicate().order(ByteOrder.LITTLE_ENDIAN);
            own.position((z - box[0]) * size);
            sections.copy(z, frame, box, own);
        });
    }

    int bytesPerSection(int[] box) {
        long size = (long) (box[3] - box[2]) * (box[5] - box[4]) * sections.planesPerSection() * sections.bytesPerPixel();
        if (size > Integer.MAX_VALUE - 8) throw new Failure("A section is larger than 2 GB. Use the zmend command line.");
        return (int) size;
    }

    /** Answer a message of the kind "progress" or "sift". */
    public Map<String, Object> answer(Map<String, Object> message) {
        if (message.get("kind").equals("sift")) return Sift.extract(message);
        IJ.showStatus("Zmend: " + message.get("stage") + " (Esc cancels)");
        IJ.showProgress(((double[]) message.get("share"))[0]);
        Map<String, Object> reply = new HashMap<>();
        if (IJ.escapePressed()) reply.put("cancel", "true");
        return reply;
    }
}
