package org.zmend.window;

import java.awt.Color;
import java.awt.Graphics;
import java.awt.Graphics2D;
import java.awt.Point;
import java.awt.geom.AffineTransform;
import java.awt.geom.NoninvertibleTransformException;
import java.awt.geom.Point2D;
import java.awt.image.BufferedImage;
import java.awt.image.DataBufferInt;
import javax.swing.JPanel;
import org.zmend.render.Aligned;

/** Draws a section and its neighbour: over each other, by turns, or side by side with their landmarks. */
final class PairView extends JPanel {
    enum Mode { OVERLAY, FLICKER, SIDE_BY_SIDE }

    private static final long serialVersionUID = 1L;
    // Two pictures and the copies that they are made from take at most a quarter of the heap.
    private static final int LARGEST_SIDE = (int) Math.sqrt(Runtime.getRuntime().maxMemory() / 4 / 16);
    // In the overlay, a standard deviation of either section is so many grey levels.
    private static final double CONTRAST = 55;
    private static final double MOST_ZOOM = 32;

    transient Placement placement;
    Mode mode = Mode.OVERLAY;
    /** Whether the flicker shows the neighbour. */
    boolean neighboursTurn;
    /** A landmark that has no partner yet, in the neighbour or in the section. */
    final Point[] pending = new Point[2];
    private final transient Aligned aligned;
    private final transient Pictures pictures;
    // The point of the canvas in the middle of the view, and the screen's pixels to one of the canvas.
    private final Point2D centre;
    private double zoom = 1;

    PairView(Aligned aligned) {
        this.aligned = aligned;
        pictures = new Pictures(aligned, LARGEST_SIDE, 2, this::repaint);
        centre = new Point2D.Double();
        setBackground(Color.DARK_GRAY);
        look(1);
    }

    /** At the middle of the canvas. */
    void look(double newZoom) {
        centre.setLocation((aligned.width - 1) / 2.0, (aligned.height - 1) / 2.0);
        zoom = newZoom;
        repaint();
    }

    double fittingZoom() {
        return Math.min((double) paneWidth() / aligned.width, (double) getHeight() / aligned.height);
    }

    void pan(Point from, Point to) {
        centre.setLocation(centre.getX() + (from.x - to.x) / zoom, centre.getY() + (from.y - to.y) / zoom);
        repaint();
    }

    /** What lies under the mouse stays there. */
    void zoom(double factor, Point mouse) {
        Point2D before = onCanvas(mouse);
        zoom = Math.max(Math.min(1, fittingZoom() / 2), Math.min(MOST_ZOOM, zoom * factor));
        Point2D after = onCanvas(mouse);
        centre.setLocation(centre.getX() + before.getX() - after.getX(), centre.getY() + before.getY() - after.getY());
        repaint();
    }

    Point2D centre() {
        return (Point2D) centre.clone();
    }

    private int paneWidth() {
        return Math.max(1, mode == Mode.SIDE_BY_SIDE ? getWidth() / 2 : getWidth());
    }

    /** 0 for the neighbour's, and 1 for the section's. */
    int paneAt(Point mouse) {
        return mode == Mode.SIDE_BY_SIDE && mouse.x >= paneWidth() ? 1 : 0;
    }

    /** From the canvas to the corners of a pane's pixels. */
    private AffineTransform toPane() {
        return new AffineTransform(zoom, 0, 0, zoom, paneWidth() / 2.0 - zoom * centre.getX(), getHeight() / 2.0 - zoom * centre.getY());
    }

    Point2D onCanvas(Point mouse) {
        return back(toPane(), new Point2D.Double(mouse.x + 0.5 - paneAt(mouse) * paneWidth(), mouse.y + 0.5));
    }

    static Point2D back(AffineTransform transform, Point2D point) {
        try {
            return transform.inverseTransform(point, null);
        } catch (NoninvertibleTransformException impossible) {
            throw new IllegalStateException(impossible);
        }
    }

    @Override
    protected void paintComponent(Graphics graphics) {
        super.paintComponent(graphics);
        if (placement == null) return;
        Cuts.smoothly(graphics);
        boolean beside = mode == Mode.SIDE_BY_SIDE;
        // A section stays where it is while its landmarks are being set.
        AffineTransform[] moves = {new AffineTransform(), beside ? placement.byMouse : placement.shown()};
        int[] sections = {placement.neighbour, placement.section};
        BufferedImage[] panes = {pane(sections[0], moves[0]), pane(sections[1], moves[1])};
        if (mode == Mode.OVERLAY) {
            graphics.drawImage(overlay(panes[0], panes[1]), 0, 0, null);
            caption(graphics, "Slice " + (sections[1] + 1) + " in magenta over slice " + (sections[0] + 1) + " in green. They agree where it is grey.", 0);
        }
        for (int k = 0; k < 2 && mode != Mode.OVERLAY; k++) {
            if (!beside && neighboursTurn != (k == 0)) continue;
            Graphics pane = graphics.create(beside ? k * paneWidth() : 0, 0, paneWidth() - (beside ? 2 : 0), getHeight());
            pane.drawImage(panes[k], 0, 0, null);
            for (int n = 0; beside && n <= placement.landmarks.size(); n++) {
                Point point = n < placement.landmarks.size() ? placement.landmarks.get(n)[k] : pending[k];
                if (point != null) mark(pane, toPane().transform(moves[k].transform(point, null), null), n + 1);
            }
            caption(pane, "Slice " + (sections[k] + 1), 0);
            pane.dispose();
        }
        caption(graphics, Math.round(100 * zoom) + " %", getHeight() - graphics.getFontMetrics().getHeight());
    }

    /** Empty until the section has been read. */
    private BufferedImage pane(int section, AffineTransform move) {
        BufferedImage pane = new BufferedImage(paneWidth(), Math.max(1, getHeight()), BufferedImage.TYPE_INT_ARGB);
        BufferedImage picture = pictures.of(section);
        AffineTransform all = toPane();
        all.concatenate(move);
        all.scale(pictures.step(), pictures.step());
        all.translate(-0.5, -0.5);
        Graphics2D graphics = pane.createGraphics();
        Cuts.smoothly(graphics);
        if (picture != null) graphics.drawImage(picture, all, null);
        graphics.dispose();
        return pane;
    }

    /** Each gets the same mean and contrast, so that only their structure makes colour. */
    private static BufferedImage overlay(BufferedImage green, BufferedImage magenta) {
        int[] first = levelled(green);
        int[] second = levelled(magenta);
        for (int i = 0; i < first.length; i++) first[i] = first[i] < 0 && second[i] < 0 ? 0 : 0xff000000 | Math.max(0, first[i]) << 8 | Math.max(0, second[i]) * 0x10001;
        return green;
    }

    /** Its own pixels become grey levels, and -1 outside the section. */
    private static int[] levelled(BufferedImage pane) {
        int[] pixels = ((DataBufferInt) pane.getRaster().getDataBuffer()).getData();
        double count = 0;
        double sum = 0;
        double squares = 0;
        for (int i = 0; i < pixels.length; i++) {
            pixels[i] = pixels[i] >>> 24 < 255 ? -1 : (pixels[i] >> 16 & 255) + (pixels[i] >> 8 & 255) + (pixels[i] & 255);
            if (pixels[i] < 0) continue;
            count++;
            sum += pixels[i];
            squares += pixels[i] * pixels[i];
        }
        double mean = sum / count;
        double gain = CONTRAST / Math.max(1, Math.sqrt(Math.max(0, squares / count - mean * mean)));
        for (int i = 0; i < pixels.length; i++) if (pixels[i] >= 0) pixels[i] = (int) Math.max(0, Math.min(255, 140 + gain * (pixels[i] - mean)));
        return pixels;
    }

    private static void mark(Graphics graphics, Point2D place, int number) {
        int x = (int) place.getX();
        int y = (int) place.getY();
        for (int shadow = 1; shadow >= 0; shadow--) {
            graphics.setColor(shadow > 0 ? Color.BLACK : Color.YELLOW);
            graphics.drawLine(x - 6 + shadow, y + shadow, x + 6 + shadow, y + shadow);
            graphics.drawLine(x + shadow, y - 6 + shadow, x + shadow, y + 6 + shadow);
            graphics.drawString(String.valueOf(number), x + 5 + shadow, y - 4 + shadow);
        }
    }

    private static void caption(Graphics graphics, String text, int top) {
        graphics.setColor(Color.BLACK);
        graphics.fillRect(0, top, graphics.getFontMetrics().stringWidth(text) + 8, graphics.getFontMetrics().getHeight());
        graphics.setColor(Color.WHITE);
        graphics.drawString(text, 4, top + graphics.getFontMetrics().getAscent());
    }
}
