package org.zmend.window;

import java.awt.Point;
import java.awt.geom.AffineTransform;
import java.awt.geom.Point2D;
import java.awt.geom.Rectangle2D;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.stream.Collectors;
import org.zmend.Failure;
import org.zmend.render.Aligned;

/** Where a person has put a section on its neighbour. Points are pixels of the canvas, in the two sections as they were aligned. */
final class Placement {
    // So many landmarks fix a transform by themselves. Fewer only correct the one that is shown.
    private static final int ENOUGH = 3;
    // A moved section is sent as landmarks: so many a side, chosen among the second number a side.
    private static final int SENT = 5;
    private static final int TRIED = 33;

    final int section;
    final int neighbour;
    /** What dragging, rotating and flipping have done. */
    final AffineTransform byMouse;
    /** Each has a point in the neighbour, and one in the section. */
    final List<Point[]> landmarks;

    Placement(int section, int neighbour) {
        this(section, neighbour, new AffineTransform(), Collections.emptyList());
    }

    private Placement(int section, int neighbour, AffineTransform byMouse, List<Point[]> landmarks) {
        this.section = section;
        this.neighbour = neighbour;
        this.byMouse = byMouse;
        this.landmarks = landmarks;
    }

    /** From where it is shown. Its landmarks no longer hold. */
    Placement moved(AffineTransform move) {
        AffineTransform both = shown();
        both.preConcatenate(move);
        return new Placement(section, neighbour, both, Collections.emptyList());
    }

    Placement with(Point inNeighbour, Point inSection) {
        List<Point[]> more = new ArrayList<>(landmarks);
        more.removeIf(pair -> pair[0].equals(inNeighbour) || pair[1].equals(inSection));
        more.add(new Point[] {inNeighbour, inSection});
        return new Placement(section, neighbour, byMouse, more);
    }

    /** The shift and rotation that suit the landmarks best. Enough of them may show that the section is face down. */
    AffineTransform shown() {
        AffineTransform plain = fitted(byMouse);
        if (landmarks.size() < ENOUGH) return plain;
        AffineTransform flipped = AffineTransform.getScaleInstance(-1, 1);
        flipped.concatenate(byMouse);
        flipped = fitted(flipped);
        return 4 * squaredError(flipped) < squaredError(plain) ? flipped : plain;
    }

    private AffineTransform fitted(AffineTransform start) {
        double[] means = new double[4];
        List<double[]> pairs = new ArrayList<>();
        for (Point[] pair : landmarks) {
            Point2D from = start.transform(pair[1], null);
            pairs.add(new double[] {from.getX(), from.getY(), pair[0].x, pair[0].y});
            for (int k = 0; k < 4; k++) means[k] += pairs.get(pairs.size() - 1)[k] / landmarks.size();
        }
        double cos = 0;
        double sin = 0;
        for (double[] pair : pairs) {
            for (int k = 0; k < 4; k++) pair[k] -= means[k];
            cos += pair[0] * pair[2] + pair[1] * pair[3];
            sin += pair[0] * pair[3] - pair[1] * pair[2];
        }
        AffineTransform fit = AffineTransform.getTranslateInstance(means[2], means[3]);
        fit.rotate(cos, sin);
        fit.translate(-means[0], -means[1]);
        fit.concatenate(start);
        return fit;
    }

    private double squaredError(AffineTransform fit) {
        return landmarks.stream().mapToDouble(pair -> fit.transform(pair[1], null).distanceSq(pair[0])).sum();
    }

    /** As rows of slice_landmarks, which count in the sections as they were imaged. */
    List<String> rows(Aligned aligned) {
        AffineTransform shown = shown();
        List<String> rows = new ArrayList<>();
        List<Point2D[]> pairs = landmarks.size() >= ENOUGH ? new ArrayList<>(landmarks) : spread(aligned, shown);
        for (Point2D[] pair : pairs) {
            Point2D there = inSection(aligned, neighbour, pair[0]);
            Point2D here = inSection(aligned, section, pair[1]);
            rows.add(String.format(Locale.ROOT, "%d,%.1f,%.1f,%d,%.1f,%.1f", neighbour + 1, there.getX(), there.getY(), section + 1, here.getX(), here.getY()));
        }
        return rows;
    }

    /** Linear between pixels. Null if one of those is outside. */
    private static Point2D inSection(Aligned aligned, int section, Point2D point) {
        int x = (int) Math.floor(point.getX());
        int y = (int) Math.floor(point.getY());
        Point2D corner = aligned.inSection(section, x, y);
        Point2D right = point.getX() == x ? corner : aligned.inSection(section, x + 1, y);
        Point2D below = point.getY() == y ? corner : aligned.inSection(section, x, y + 1);
        if (corner == null || right == null || below == null) return null;
        double across = point.getX() - x;
        double down = point.getY() - y;
        return new Point2D.Double(corner.getX() + across * (right.getX() - corner.getX()) + down * (below.getX() - corner.getX()),
            corner.getY() + across * (right.getY() - corner.getY()) + down * (below.getY() - corner.getY()));
    }

    /** Landmarks all over the part in which the two overlap. */
    private List<Point2D[]> spread(Aligned aligned, AffineTransform shown) {
        List<Point> shared = new ArrayList<>();
        for (int k = 0; k < TRIED * TRIED; k++) {
            Point point = new Point((int) ((k % TRIED + 0.5) * aligned.width / TRIED), (int) ((k / TRIED + 0.5) * aligned.height / TRIED));
            if (inSection(aligned, section, point) != null && inSection(aligned, neighbour, shown.transform(point, null)) != null) shared.add(point);
        }
        Rectangle2D box = new Rectangle2D.Double();
        if (!shared.isEmpty()) box.setRect(shared.get(0).x, shared.get(0).y, 0, 0);
        shared.forEach(box::add);
        if (box.isEmpty()) throw new Failure("Slice " + (section + 1) + " has been moved off slice " + (neighbour + 1) + ". Let the two overlap.");
        Set<Point> chosen = new LinkedHashSet<>();
        for (int k = 0; k < SENT * SENT; k++) {
            Point2D wanted = new Point2D.Double(box.getX() + k % SENT * box.getWidth() / (SENT - 1), box.getY() + k / SENT * box.getHeight() / (SENT - 1));
            chosen.add(Collections.min(shared, Comparator.comparingDouble(wanted::distanceSq)));
        }
        return chosen.stream().map(point -> new Point2D[] {shown.transform(point, null), point}).collect(Collectors.toList());
    }
}
