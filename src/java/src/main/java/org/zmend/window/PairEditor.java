package org.zmend.window;

import ij.IJ;
import ij.IJEventListener;
import ij.gui.Toolbar;
import java.awt.BorderLayout;
import java.awt.EventQueue;
import java.awt.FlowLayout;
import java.awt.Insets;
import java.awt.Point;
import java.awt.event.MouseAdapter;
import java.awt.event.MouseEvent;
import java.awt.event.MouseWheelEvent;
import java.awt.geom.AffineTransform;
import java.awt.geom.Point2D;
import java.util.Arrays;
import javax.swing.AbstractButton;
import javax.swing.ButtonGroup;
import javax.swing.JButton;
import javax.swing.JCheckBox;
import javax.swing.JPanel;
import javax.swing.JToggleButton;
import javax.swing.SwingUtilities;
import javax.swing.Timer;
import org.zmend.render.Aligned;

/** The view of a section over its neighbour, with the mouse and the buttons that move it. */
final class PairEditor extends MouseAdapter implements IJEventListener {
    private static final int FLICKER_MILLISECONDS = 400;

    final JPanel panel = new JPanel(new BorderLayout(0, 4));
    private final Aligned aligned;
    private final Edits edits;
    private final Runnable onEdit;
    private final PairView view;
    private final JToggleButton pan = button(new JToggleButton("Pan", true), "Drag to look around. The wheel zooms, and the right button pans with any tool.", this::update);
    private final JToggleButton drag = button(new JToggleButton("Drag"), "Drag the section onto its neighbour.", this::update);
    private final JToggleButton rotate = button(new JToggleButton("Rotate"), "Drag to rotate the section about the middle of the view.", this::update);
    private final JToggleButton points = button(new JToggleButton("Points"), "Click a feature in one slice, and then the same in the other. ImageJ's point tool selects this too.", this::update);
    private final JCheckBox flicker = button(new JCheckBox("Flicker"), "Show the two by turns.", this::update);
    private final JCheckBox next = button(new JCheckBox("Over the next slice"), "And not over the one before.", this::update);
    private final Timer timer;
    // The places in the order that are selected.
    private int first;
    private int last;
    // Where the mouse was pressed or last seen, and how the section lay then.
    private Point pressed;
    private Placement before;

    /** `onEdit` runs after each change of the `edits`. */
    PairEditor(Aligned aligned, Edits edits, Runnable onEdit) {
        this.aligned = aligned;
        this.edits = edits;
        this.onEdit = onEdit;
        view = new PairView(aligned);
        view.addMouseListener(this);
        view.addMouseMotionListener(this);
        view.addMouseWheelListener(this);
        timer = new Timer(FLICKER_MILLISECONDS, event -> {
            view.neighboursTurn = !view.neighboursTurn;
            view.repaint();
        });
        panel.add(view, BorderLayout.CENTER);
        panel.add(row(flicker, next, button(new JButton("100 %"), "One pixel of the screen for each of the result.", () -> view.look(1)),
            button(new JButton("Fit"), "Show the whole section.", () -> view.look(view.fittingZoom()))), BorderLayout.NORTH);
        if (edits.movesSections()) panel.add(tools(), BorderLayout.SOUTH);
        IJ.addEventListener(this);
        eventOccurred(TOOL_CHANGED);
    }

    private JPanel tools() {
        ButtonGroup tools = new ButtonGroup();
        for (JToggleButton tool : new JToggleButton[] {pan, drag, rotate, points}) tools.add(tool);
        JCheckBox refine = new JCheckBox("Refine", true);
        JCheckBox follow = new JCheckBox("Later slices follow");
        Runnable choose = () -> {
            edits.refine = refine.isSelected();
            edits.follow = follow.isSelected();
            onEdit.run();
        };
        return row(pan, drag, rotate, points,
            button(new JButton("Flip"), "Mirror a section that lay face down.", () -> place(view.placement.moved(new AffineTransform(-1, 0, 0, 1, 2 * view.centre().getX(), 0)))),
            button(new JButton("Realign"), "Let Zmend align this section anew, without landmarks.", () -> {
                edits.realign(view.placement.section);
                onEdit.run();
            }),
            button(refine, "Let matching improve on what you set, where it agrees with that.", choose),
            button(follow, "The slices after this one move along with it. Otherwise they stay where they are.", choose));
    }

    private static JPanel row(AbstractButton... buttons) {
        JPanel row = new JPanel(new FlowLayout(FlowLayout.LEFT, 4, 0));
        for (AbstractButton button : buttons) row.add(button);
        return row;
    }

    private static <T extends AbstractButton> T button(T button, String tip, Runnable action) {
        button.setToolTipText(tip);
        button.setMargin(new Insets(2, 6, 2, 6));
        button.addActionListener(event -> action.run());
        return button;
    }

    /** Of two places, the second goes over the first. */
    void select(int from, int to) {
        first = from;
        last = to;
        update();
    }

    private void update() {
        int place = last == first + 1 && !next.isSelected() ? last : first;
        int section = edits.order.get(place);
        int neighbour = edits.neighbour(place, next.isSelected() ? 1 : -1);
        if (view.placement == null || view.placement.section != section || view.placement.neighbour != neighbour) Arrays.fill(view.pending, null);
        view.placement = edits.placement(section, neighbour);
        view.mode = points.isSelected() ? PairView.Mode.SIDE_BY_SIDE : flicker.isSelected() ? PairView.Mode.FLICKER : PairView.Mode.OVERLAY;
        if (view.mode == PairView.Mode.FLICKER) timer.start();
        else timer.stop();
        view.repaint();
    }

    void close() {
        timer.stop();
        IJ.removeEventListener(this);
    }

    @Override
    public void eventOccurred(int event) {
        if (event != TOOL_CHANGED || Toolbar.getToolId() != Toolbar.POINT || !edits.movesSections()) return;
        EventQueue.invokeLater(() -> points.doClick(0));
    }

    private void place(Placement placement) {
        edits.place(placement);
        onEdit.run();
    }

    private boolean pans(MouseEvent event) {
        return pan.isSelected() || !SwingUtilities.isLeftMouseButton(event);
    }

    @Override
    public void mousePressed(MouseEvent event) {
        pressed = event.getPoint();
        before = view.placement;
        if (points.isSelected() && !pans(event)) addPoint(view.paneAt(pressed), view.onCanvas(pressed));
    }

    private void addPoint(int pane, Point2D clicked) {
        Point2D place = pane == 0 ? clicked : PairView.back(before.byMouse, clicked);
        Point pixel = new Point((int) Math.round(place.getX()), (int) Math.round(place.getY()));
        if (aligned.inSection(pane == 0 ? before.neighbour : before.section, pixel.x, pixel.y) == null) return;
        Point[] pair = view.pending;
        pair[pane] = pixel;
        if (pair[1 - pane] != null) {
            place(before.with(pair[0], pair[1]));
            Arrays.fill(pair, null);
        }
        view.repaint();
    }

    @Override
    public void mouseDragged(MouseEvent event) {
        if (pans(event)) {
            view.pan(pressed, event.getPoint());
            pressed = event.getPoint();
        } else if (!points.isSelected()) {
            view.placement = before.moved(move(view.onCanvas(pressed), view.onCanvas(event.getPoint())));
            view.repaint();
        }
    }

    private AffineTransform move(Point2D from, Point2D to) {
        if (drag.isSelected()) return AffineTransform.getTranslateInstance(to.getX() - from.getX(), to.getY() - from.getY());
        double x = view.centre().getX();
        double y = view.centre().getY();
        return AffineTransform.getRotateInstance(Math.atan2(to.getY() - y, to.getX() - x) - Math.atan2(from.getY() - y, from.getX() - x), x, y);
    }

    @Override
    public void mouseReleased(MouseEvent event) {
        // Java reports no drag of a few pixels.
        if (!event.getPoint().equals(pressed)) mouseDragged(event);
        if (!points.isSelected() && view.placement != before) place(view.placement);
    }

    @Override
    public void mouseWheelMoved(MouseWheelEvent event) {
        view.zoom(Math.pow(2, -event.getPreciseWheelRotation() / 4), event.getPoint());
    }
}
