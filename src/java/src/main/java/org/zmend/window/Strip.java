package org.zmend.window;

import java.awt.Color;
import java.awt.Dimension;
import java.awt.Graphics;
import java.awt.Image;
import java.awt.event.MouseAdapter;
import java.awt.event.MouseEvent;
import javax.swing.JPanel;
import javax.swing.JScrollBar;
import org.zmend.render.Aligned;

/** A few aligned sections in a row, in the edited order. A click selects one, and a shift-click all up to it. */
final class Strip extends JPanel {
    private static final long serialVersionUID = 1L;
    private static final int SHOWN = 5;
    private static final int SIDE = 256;
    private static final int KEPT = 60;
    private static final Color SELECTED = new Color(0x1f5fa8);

    final JScrollBar bar;
    private final transient Edits edits;
    private final transient Runnable onSelection;
    private final transient Pictures pictures;
    private int anchor;
    private int end;

    Strip(Aligned aligned, Edits edits, Runnable onSelection) {
        pictures = new Pictures(aligned, SIDE, KEPT, this::repaint);
        this.edits = edits;
        this.onSelection = onSelection;
        bar = new JScrollBar(JScrollBar.HORIZONTAL, 0, Math.min(SHOWN, edits.order.size()), 0, edits.order.size());
        bar.setBlockIncrement(SHOWN);
        bar.addAdjustmentListener(event -> repaint());
        setPreferredSize(new Dimension(0, 110));
        addMouseWheelListener(event -> bar.setValue(bar.getValue() + event.getWheelRotation()));
        addMouseListener(new MouseAdapter() {
            @Override
            public void mousePressed(MouseEvent event) {
                int place = Math.min(edits.order.size() - 1, bar.getValue() + SHOWN * event.getX() / getWidth());
                select(event.isShiftDown() ? anchor : place, place);
            }
        });
    }

    int first() {
        return Math.min(anchor, end);
    }

    int last() {
        return Math.max(anchor, end);
    }

    void select(int from, int to) {
        anchor = from;
        end = to;
        repaint();
        onSelection.run();
    }

    void centre(int place) {
        bar.setValue(place - SHOWN / 2);
    }

    @Override
    protected void paintComponent(Graphics graphics) {
        super.paintComponent(graphics);
        Cuts.smoothly(graphics);
        int line = graphics.getFontMetrics().getHeight() + 2;
        int width = getWidth() / SHOWN;
        for (int k = 0; k < bar.getVisibleAmount(); k++) {
            int place = bar.getValue() + k;
            int section = edits.order.get(place);
            boolean selected = first() <= place && place <= last();
            boolean out = edits.leftOut.contains(section);
            graphics.setColor(selected ? SELECTED : getBackground());
            graphics.fillRect(k * width, 0, width, getHeight());
            graphics.setColor(selected ? Color.WHITE : getForeground());
            graphics.drawString("Slice " + (section + 1) + (out ? ", left out" : edits.isEdited(section) ? ", edited" : ""), k * width + 4, line - 4);
            Image picture = pictures.of(section);
            if (picture == null) continue;
            double scale = Math.min((width - 6.0) / picture.getWidth(null), (getHeight() - line - 3.0) / picture.getHeight(null));
            graphics.drawImage(picture, k * width + 3, line, (int) (scale * picture.getWidth(null)), (int) (scale * picture.getHeight(null)), null);
        }
    }
}
