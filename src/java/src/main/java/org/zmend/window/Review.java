package org.zmend.window;

import ij.ImagePlus;
import java.awt.BorderLayout;
import java.awt.Dimension;
import java.awt.EventQueue;
import java.awt.FlowLayout;
import java.awt.Font;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import javax.swing.JButton;
import javax.swing.JList;
import javax.swing.JOptionPane;
import javax.swing.JPanel;
import javax.swing.JScrollPane;
import javax.swing.JTabbedPane;
import javax.swing.JTextArea;
import javax.swing.ListSelectionModel;
import org.zmend.Failure;
import org.zmend.render.Aligned;
import org.zmend.result.Results;

/** The flagged sections and doubtful joins, the sections around one of them, and the buttons that edit. */
final class Review {
    private static final String HINT = "Click a section to see it over its neighbour, and shift-click to select all up to another.";

    final JPanel panel = new JPanel(new BorderLayout(8, 6));
    private final Results results;
    private final Edits edits;
    private final Strip strip;
    // Each has a section, its flags, their meaning, and whether they speak of a "section", a "join" or a run's "end".
    private final List<String[]> stops = new ArrayList<>();
    private final JTextArea meaning = new JTextArea(HINT, 2, 1);
    private final JButton leave = edit("Leave Out", this::leaveOut);
    private final JButton undo = edit("Undo", this::undo);
    private final JButton apply;
    private final ResultWindow.Actions actions;
    private final Aligned aligned;
    private final PairEditor editor;
    private final JTabbedPane views = new JTabbedPane();

    Review(Results results, ResultWindow.Actions actions) {
        this.results = results;
        this.actions = actions;
        for (String line : results.text("stops").split("\n")) {
            if (!line.isEmpty()) stops.add(line.split("\t"));
        }
        edits = new Edits(results);
        aligned = results.aligned();
        strip = new Strip(aligned, edits, this::follow);
        editor = new PairEditor(aligned, edits, this::update);
        views.add("Cuts", new Cuts(results));
        views.add("Section over its neighbour", editor.panel);
        apply = ResultWindow.button("Apply Again", this::applied);

        JPanel middle = new JPanel(new BorderLayout());
        middle.add(strip, BorderLayout.CENTER);
        middle.add(strip.bar, BorderLayout.SOUTH);
        JPanel row = new JPanel(new FlowLayout(FlowLayout.LEFT, 4, 0));
        for (JButton button : new JButton[] {edit("Select Run", this::selectRun), leave, edit("Reverse", this::reverse), edit("Move...", this::move), undo, apply}) {
            row.add(button);
        }
        meaning.setPreferredSize(new Dimension(0, 2 * meaning.getFontMetrics(meaning.getFont()).getHeight()));
        meaning.setEditable(false);
        meaning.setOpaque(false);
        meaning.setLineWrap(true);
        meaning.setWrapStyleWord(true);
        JPanel below = new JPanel(new BorderLayout(8, 4));
        below.add(meaning, BorderLayout.NORTH);
        below.add(list(), BorderLayout.WEST);
        below.add(middle, BorderLayout.CENTER);
        below.add(row, BorderLayout.SOUTH);
        panel.add(views, BorderLayout.CENTER);
        panel.add(below, BorderLayout.SOUTH);
        update();
    }

    /** What acts on a result that has the edits. If there are any, that is a new one. */
    ResultWindow.Actions applied() {
        FutureTask<Map<String, String>> options = new FutureTask<>(() -> edits.any() ? edits.options(aligned) : null);
        EventQueue.invokeLater(options);
        try {
            return options.get() == null ? actions : actions.applyAgain(options.get());
        } catch (ExecutionException error) {
            throw error.getCause() instanceof Failure ? (Failure) error.getCause() : new IllegalStateException(error);
        } catch (InterruptedException interrupted) {
            throw new Failure(Failure.CANCELLED);
        }
    }

    void close() {
        editor.close();
    }

    private JScrollPane list() {
        String[] lines = stops.stream().map(stop -> "Slice " + (Integer.parseInt(stop[0]) + 1) + ": " + stop[1]).toArray(String[]::new);
        JList<String> list = new JList<>(stops.isEmpty() ? new String[] {"No slice is flagged."} : lines);
        list.setFont(list.getFont().deriveFont(Font.PLAIN));
        list.setEnabled(!stops.isEmpty());
        list.setSelectionMode(ListSelectionModel.SINGLE_SELECTION);
        list.addListSelectionListener(event -> {
            if (list.getSelectedIndex() >= 0) visit(stops.get(list.getSelectedIndex()));
        });
        JScrollPane pane = new JScrollPane(list, JScrollPane.VERTICAL_SCROLLBAR_AS_NEEDED, JScrollPane.HORIZONTAL_SCROLLBAR_NEVER);
        pane.setPreferredSize(new Dimension(210, 0));
        return pane;
    }

    private void visit(String[] stop) {
        int place = edits.order.indexOf(Integer.valueOf(stop[0]));
        meaning.setText(stop[2]);
        strip.centre(place);
        strip.select(place, stop[3].equals("section") ? place : Math.min(place + 1, edits.order.size() - 1));
    }

    /** The two images go to the selected section, and it is shown over its neighbour. */
    private void follow() {
        int section = edits.order.get(strip.first());
        go(results.source.image, section);
        go(results.image, results.integers("plane of section")[section]);
        views.setSelectedComponent(editor.panel);
        update();
    }

    private static void go(ImagePlus image, int index) {
        if (image.getWindow() == null) return;
        if (image.getNSlices() > 1) image.setZ(Math.max(0, index) + 1);
        else if (image.getNFrames() > 1) image.setT(index + 1);
        else image.setC(index + 1);
    }

    private JButton edit(String label, Runnable change) {
        JButton button = new JButton(label);
        button.addActionListener(event -> {
            change.run();
            update();
        });
        return button;
    }

    private void update() {
        leave.setText(edits.areLeftOut(strip.first(), strip.last()) ? "Put Back" : "Leave Out");
        undo.setEnabled(edits.any());
        apply.setEnabled(edits.any());
        editor.select(strip.first(), strip.last());
        strip.repaint();
    }

    private void leaveOut() {
        edits.toggle(strip.first(), strip.last());
    }

    private void reverse() {
        if (strip.last() > strip.first()) edits.reverse(strip.first(), strip.last());
        else meaning.setText(HINT);
    }

    private void undo() {
        edits.undo();
    }

    /** From the last selected section to the doubtful joins on either side of it. */
    private void selectRun() {
        int[] found = results.integers("whole order");
        Set<Integer> ends = new HashSet<>();
        stops.stream().filter(stop -> stop[3].equals("end")).forEach(stop -> ends.add(Integer.valueOf(stop[0])));
        int[] run = new int[found.length];
        for (int k = 1; k < found.length; k++) run[found[k]] = run[found[k - 1]] + (ends.contains(found[k - 1]) ? 1 : 0);
        int own = run[edits.order.get(strip.last())];
        int first = strip.last();
        int last = first;
        while (first > 0 && run[edits.order.get(first - 1)] == own) first--;
        while (last + 1 < found.length && run[edits.order.get(last + 1)] == own) last++;
        strip.select(first, last);
        meaning.setText("Selected: slices " + Edits.runs(edits.order.subList(first, last + 1)));
    }

    private void move() {
        int first = strip.first();
        int length = strip.last() - first + 1;
        String answer = JOptionPane.showInputDialog(panel, "Put the selected slices after slice (0 for the start):", "Move", JOptionPane.PLAIN_MESSAGE);
        if (answer == null) return;
        int slice = answer.trim().matches("\\d{1,9}") ? Integer.parseInt(answer.trim()) : -1;
        int after = edits.order.indexOf(slice - 1);
        if (slice != 0 && (after < 0 || after >= first && after < first + length)) {
            meaning.setText("Nothing was moved. Name a slice from 0 to " + edits.order.size() + " that is not selected.");
            return;
        }
        int to = after < first ? after + 1 : after + 1 - length;
        edits.move(first, first + length - 1, to);
        strip.centre(to);
        strip.select(to, to + length - 1);
    }
}
