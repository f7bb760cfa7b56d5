package org.zmend.window;

import java.awt.Dimension;
import java.awt.Graphics;
import java.awt.Graphics2D;
import java.awt.RenderingHints;
import java.util.Base64;
import javax.swing.ImageIcon;
import javax.swing.JPanel;
import org.zmend.result.Results;

/** The same cut through the source and through the result, side by side. */
final class Cuts extends JPanel {
    private static final long serialVersionUID = 1L;
    private static final String[] CAPTIONS = {"Before: a cut across the sections, with z to the right", "After"};
    private static final int HEIGHT = 300;
    private static final int GAP = 8;

    private final ImageIcon[] cuts;
    // The ratio of width to height at which tissue looks as it is.
    private final double shape;

    Cuts(Results results) {
        cuts = new ImageIcon[] {decoded(results.text("cut before")), decoded(results.text("cut after"))};
        shape = results.numbers("cut shape")[0];
        setPreferredSize(new Dimension(0, HEIGHT));
    }

    private static ImageIcon decoded(String address) {
        return new ImageIcon(Base64.getDecoder().decode(address.substring(address.indexOf(',') + 1)));
    }

    static void smoothly(Graphics graphics) {
        ((Graphics2D) graphics).setRenderingHint(RenderingHints.KEY_INTERPOLATION, RenderingHints.VALUE_INTERPOLATION_BILINEAR);
        ((Graphics2D) graphics).setRenderingHint(RenderingHints.KEY_TEXT_ANTIALIASING, RenderingHints.VALUE_TEXT_ANTIALIAS_ON);
    }

    @Override
    protected void paintComponent(Graphics graphics) {
        super.paintComponent(graphics);
        smoothly(graphics);
        int line = graphics.getFontMetrics().getHeight() + 2;
        int width = (getWidth() - GAP) / 2;
        for (int k = 0; k < 2; k++) {
            graphics.drawString(CAPTIONS[k], k * (width + GAP), graphics.getFontMetrics().getAscent());
            int rows = cuts[k].getIconHeight();
            int cropped = (int) (rows * Math.max(0, 1 - shape * (getHeight() - line) / width) / 2);
            graphics.drawImage(cuts[k].getImage(), k * (width + GAP), line, k * (width + GAP) + width, getHeight(), 0, cropped, cuts[k].getIconWidth(), rows - cropped, null);
        }
    }
}
