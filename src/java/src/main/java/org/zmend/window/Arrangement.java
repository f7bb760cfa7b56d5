package org.zmend.window;

import ij.IJ;
import ij.gui.GUI;
import ij.gui.ImageWindow;
import java.awt.Rectangle;
import java.awt.Window;

/** Places the result window at the right, and the source and the result in the room that it leaves. */
final class Arrangement {
    private static final int GAP = 8;
    private static final int MOST_HEIGHT = 1050;
    // The images keep this share of the screen's width.
    private static final double FOR_IMAGES = 0.35;

    private Arrangement() {}

    /** `source` is null if it has been closed. A window that `grows` takes the height of the screen. */
    static void arrange(Window frame, boolean grows, ImageWindow source, ImageWindow result) {
        Rectangle screen = GUI.getMaxWindowBounds(result);
        int width = Math.min(frame.getWidth(), (int) (screen.width * (1 - FOR_IMAGES)));
        frame.setSize(width, Math.min(grows ? MOST_HEIGHT : frame.getHeight(), screen.height));
        int edge = screen.x + screen.width - width - GAP;
        if (source != null) keepLeftOf(edge, screen, source);
        if (source != null && source.getBounds().intersects(result.getBounds())) {
            int right = source.getX() + source.getWidth() + GAP;
            int below = source.getY() + source.getHeight() + GAP;
            if (right + result.getWidth() <= edge) result.setLocation(right, source.getY());
            else if (below + result.getHeight() <= screen.y + screen.height) result.setLocation(source.getX(), below);
            else stack(new Rectangle(screen.x, Math.min(source.getY(), screen.y + screen.height / 6), edge - screen.x, 0), screen, source, result);
        }
        keepLeftOf(edge, screen, result);
        int used = Math.max(right(result), Math.max(right(source), right(IJ.getInstance())));
        frame.setLocation(Math.min(used, edge) + GAP, Math.max(screen.y, Math.min(result.getY(), screen.y + screen.height - frame.getHeight())));
    }

    private static int right(Window window) {
        return window == null ? 0 : window.getX() + window.getWidth();
    }

    /** One above the other, from the top of the `room` to the bottom of the screen. */
    private static void stack(Rectangle room, Rectangle screen, ImageWindow upper, ImageWindow lower) {
        int height = (screen.y + screen.height - room.y - GAP) / 2;
        fit(upper, room.x, room.y, room.width, height);
        fit(lower, room.x, room.y + height + GAP, room.width, height);
    }

    private static void keepLeftOf(int edge, Rectangle screen, ImageWindow image) {
        if (right(image) > edge) fit(image, Math.max(screen.x, edge - image.getWidth()), image.getY(), edge - screen.x, image.getHeight());
    }

    /** ImageJ zooms out to keep the whole image in a smaller window. */
    private static void fit(ImageWindow image, int x, int y, int width, int height) {
        if (image.getWidth() <= width && image.getHeight() <= height) image.setLocation(x, y);
        else image.setLocationAndSize(x, y, Math.min(width, image.getWidth()), Math.min(height, image.getHeight()));
    }
}
