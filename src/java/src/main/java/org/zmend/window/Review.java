package org.zmend.window;

import ij.ImagePlus;
import java.awt.BorderLayout;
import java.awt.Dimension;
import java.awt.FlowLayout;
import java.awt.Font;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import javax.swing.JButton;
import javax.swing.JList;
import javax.swing.JOptionPane;
import javax.swing.JPanel;
import javax.swing.JScrollPane;
import javax.swing.JTextArea;
import javax.swing.ListSelectionModel;
import org.zmend.result.Results;

/** The flagged sections and doubtful joins, the sections around one of them, and the buttons that edit. */
final class Review {
    private static final String HINT = "Click a section to select it, and shift-click to select all up to another.";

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
    // What Apply Again sends, or null if nothing is edited. It is read on another thread.
    private volatile Map<String, String> options;

    Review(Results results, ResultWindow.Actions actions) {
        this.results = results;
        this.actions = actions;
        for (String line : results.text("stops").split("\n")) {
            if (!line.isEmpty()) stops.add(line.split("\t"));
        }
        edits = new Edits(results.integers("whole order"), results.integers("left out"), ruined());
        strip = new Strip(results.source, edits, this::follow);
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
        panel.add(meaning, BorderLayout.NORTH);
        panel.add(list(), BorderLayout.WEST);
        panel.add(middle, BorderLayout.CENTER);
        panel.add(row, BorderLayout.SOUTH);
        update();
    }

    /** What acts on a result that has the edits. If there are any, that is a new one. */
    ResultWindow.Actions applied() {
        Map<String, String> edited = options;
        return edited == null ? actions : actions.applyAgain(edited);
    }

    private Set<Integer> ruined() {
        Set<Integer> ruined = new HashSet<>();
        String[] reasons = results.has("column.left_out") ? results.text("column.left_out").split("\n", -1) : new String[0];
        for (int section = 0; section < reasons.length; section++) {
            if (!reasons[section].matches("|named")) ruined.add(section);
        }
        return ruined;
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

    /** The two images go to the selected section, so that it can be seen in full. */
    private void follow() {
        int section = edits.order.get(strip.first());
        go(results.source.image, section);
        go(results.image, results.integers("plane of section")[section]);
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
            strip.repaint();
            update();
        });
        return button;
    }

    private void update() {
        leave.setText(edits.areLeftOut(strip.first(), strip.last()) ? "Put Back" : "Leave Out");
        undo.setEnabled(edits.any());
        apply.setEnabled(edits.any());
        options = edits.any() ? edits.options() : null;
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
