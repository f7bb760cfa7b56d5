package org.zmend.data;

import ij.ImagePlus;
import ij.gui.Arrow;
import ij.gui.ImageRoi;
import ij.gui.Line;
import ij.gui.PointRoi;
import ij.gui.PolygonRoi;
import ij.gui.Roi;
import ij.gui.ShapeRoi;
import ij.gui.TextRoi;
import ij.macro.Interpreter;
import ij.plugin.frame.RoiManager;
import ij.process.FloatPolygon;
import java.awt.Rectangle;
import java.awt.geom.Path2D;
import java.awt.geom.PathIterator;
import java.awt.geom.Rectangle2D;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** The ROIs of an image's overlay and of the ROI Manager, as vertices (z, y, x) that a map can carry. */
public final class Rois {
    // An outline has a vertex every so many pixels, so that it can bend with the tissue.
    private static final double SPACING = 4;

    private final List<Taken> taken = new ArrayList<>();
    private final List<double[]> vertices = new ArrayList<>();

    /** Its vertices run from each of the `ends` to the next. One that is on every slice has -1 as its section. */
    private static final class Taken {
        Roi roi;
        int section;
        int channel;
        int frame;
        final List<Integer> ends = new ArrayList<>();
    }

    /** The manager belongs to no image. Those of its ROIs count that touch this one. */
    Rois(ImagePlus image, Sections sections) {
        List<Roi> overlay = image.getOverlay() == null ? new ArrayList<>() : Arrays.asList(image.getOverlay().toArray());
        overlay.forEach(roi -> take(roi, roi.getPosition(), image, sections));
        RoiManager manager = Interpreter.isBatchModeRoiManager() ? Interpreter.getBatchModeRoiManager() : RoiManager.getRawInstance();
        for (Roi roi : manager == null ? new Roi[0] : manager.getRoisAsArray()) {
            boolean twice = overlay.stream().anyMatch(other -> other.equals(roi) && other.getPosition() == roi.getPosition() && other.getZPosition() == roi.getZPosition());
            if (twice || !touches(roi, sections)) continue;
            take(roi, roi.getPosition() != 0 || roi.getName() == null ? roi.getPosition() : manager.getSliceNumber(roi.getName()), image, sections);
        }
    }

    private static boolean touches(Roi roi, Sections sections) {
        Rectangle box = roi.getBounds();
        box.grow(1, 1);
        return box.intersects(new Rectangle(sections.width, sections.height));
    }

    private void take(Roi roi, int slice, ImagePlus image, Sections sections) {
        if (roi instanceof PointRoi && image.getStackSize() > 1 && slice <= 0 && !roi.hasHyperStackPosition() && takePoints((PointRoi) roi, image, sections)) return;
        if (slice > image.getStackSize()) return;
        int[] place = roi.hasHyperStackPosition() ? new int[] {roi.getCPosition(), roi.getZPosition(), roi.getTPosition()}
            : slice > 0 ? image.convertIndexToPosition(slice) : new int[3];
        Taken own = new Taken();
        own.roi = (Roi) roi.clone();
        own.section = place[image.getNSlices() > 1 ? 1 : image.getNFrames() > 1 ? 2 : 0] - 1;
        own.channel = sections.channels > 1 ? place[0] : 0;
        own.frame = sections.frames > 1 ? place[2] : 0;
        if (own.section >= sections.count) return;
        own.ends.add(vertices.size());
        for (FloatPolygon part : parts(roi)) {
            for (int i = 0; i < part.npoints; i++) {
                vertices.add(new double[] {own.section < 0 ? sections.count / 2 : own.section, part.ypoints[i] - half(roi), part.xpoints[i] - half(roi)});
            }
            own.ends.add(vertices.size());
        }
        taken.add(own);
    }

    /** The points of one ROI may lie on several slices. Each slice's become a ROI of their own. */
    private boolean takePoints(PointRoi points, ImagePlus image, Sections sections) {
        FloatPolygon all = points.getFloatPolygon();
        int[] slices = new int[all.npoints];
        Arrays.setAll(slices, points::getPointPosition);
        if (Arrays.stream(slices).anyMatch(slice -> slice <= 0)) return false;
        for (int slice : Arrays.stream(slices).distinct().toArray()) {
            FloatPolygon its = new FloatPolygon();
            for (int i = 0; i < slices.length; i++) if (slices[i] == slice) its.addPoint(all.xpoints[i], all.ypoints[i]);
            take(styled(new PointRoi(its), points), slice, image, sections);
        }
        return true;
    }

    /** Areas count from the corner of a pixel, and points and lines from its centre. */
    private static double half(Roi roi) {
        return roi.isArea() ? 0.5 : 0;
    }

    private static boolean keepsItsShape(Roi roi) {
        return roi instanceof TextRoi || roi instanceof ImageRoi;
    }

    private static List<FloatPolygon> parts(Roi roi) {
        List<FloatPolygon> parts = new ArrayList<>();
        Rectangle2D box = roi.getFloatBounds();
        if (keepsItsShape(roi)) parts.add(new FloatPolygon(new float[] {(float) box.getCenterX()}, new float[] {(float) box.getCenterY()}));
        else if (roi instanceof Line) parts.add(((Line) roi).getFloatPoints());
        else if (!roi.isArea()) parts.add(roi.getFloatPolygon());
        else if (!(roi instanceof ShapeRoi)) parts.add(dense(roi.getFloatPolygon()));
        else {
            float[] point = new float[6];
            for (PathIterator path = ((ShapeRoi) roi).getShape().getPathIterator(null, 0.1); !path.isDone(); path.next()) {
                int kind = path.currentSegment(point);
                if (kind == PathIterator.SEG_MOVETO) parts.add(new FloatPolygon());
                if (kind != PathIterator.SEG_CLOSE) parts.get(parts.size() - 1).addPoint(point[0] + roi.getXBase(), point[1] + roi.getYBase());
            }
            parts.replaceAll(Rois::dense);
        }
        return parts;
    }

    private static FloatPolygon dense(FloatPolygon outline) {
        FloatPolygon dense = new FloatPolygon();
        for (int i = 0; i < outline.npoints; i++) {
            double dx = outline.xpoints[(i + 1) % outline.npoints] - outline.xpoints[i];
            double dy = outline.ypoints[(i + 1) % outline.npoints] - outline.ypoints[i];
            double steps = Math.max(1, Math.ceil(Math.hypot(dx, dy) / SPACING));
            for (int k = 0; k < steps; k++) dense.addPoint(outline.xpoints[i] + dx * k / steps, outline.ypoints[i] + dy * k / steps);
        }
        return dense;
    }

    public double[] vertices() {
        return vertices.stream().flatMapToDouble(Arrays::stream).toArray();
    }

    /** Copies for the image `onto`, which has so many `planes`, at the `moved` vertices. */
    public List<Roi> at(double[] moved, ImagePlus onto, int planes) {
        List<Roi> copies = new ArrayList<>();
        for (Taken own : taken) {
            List<FloatPolygon> parts = new ArrayList<>();
            double depth = 0;
            for (int k = 1; k < own.ends.size(); k++) {
                parts.add(new FloatPolygon());
                for (int i = own.ends.get(k - 1); i < own.ends.get(k); i++) {
                    parts.get(k - 1).addPoint(moved[3 * i + 2] + half(own.roi), moved[3 * i + 1] + half(own.roi));
                    depth += moved[3 * i] / (own.ends.get(own.ends.size() - 1) - own.ends.get(0));
                }
            }
            if (parts.isEmpty() || parts.get(0).npoints == 0) continue;
            Roi copy = rebuilt(own.roi, parts);
            int plane = own.section < 0 ? 0 : 1 + (int) Math.max(0, Math.min(planes - 1, Math.round(depth)));
            if (onto.getStackSize() > planes) copy.setPosition(own.channel, plane, own.frame);
            else copy.setPosition(plane);
            copies.add(copy);
        }
        return copies;
    }

    private static Roi rebuilt(Roi roi, List<FloatPolygon> parts) {
        FloatPolygon first = parts.get(0);
        if (keepsItsShape(roi)) {
            Roi copy = (Roi) roi.clone();
            copy.setLocation(first.xpoints[0] - roi.getFloatWidth() / 2, first.ypoints[0] - roi.getFloatHeight() / 2);
            return copy;
        }
        return styled(roi instanceof Arrow ? new Arrow(first.xpoints[0], first.ypoints[0], first.xpoints[1], first.ypoints[1])
            : roi instanceof Line ? new Line(first.xpoints[0], first.ypoints[0], first.xpoints[1], first.ypoints[1])
            : roi instanceof PointRoi ? new PointRoi(first)
            : parts.size() > 1 ? composite(parts)
            : new PolygonRoi(first, roi.isArea() ? Roi.POLYGON : roi.getType()), roi);
    }

    private static Roi composite(List<FloatPolygon> parts) {
        Path2D path = new Path2D.Float(Path2D.WIND_EVEN_ODD);
        for (FloatPolygon part : parts) {
            path.moveTo(part.xpoints[0], part.ypoints[0]);
            for (int i = 1; i < part.npoints; i++) path.lineTo(part.xpoints[i], part.ypoints[i]);
            path.closePath();
        }
        return new ShapeRoi(path);
    }

    private static Roi styled(Roi copy, Roi roi) {
        copy.copyAttributes(roi);
        copy.setName(roi.getName());
        if (roi.getProperties() != null) copy.setProperties(roi.getProperties());
        return copy;
    }
}
