package org.zmend.window;

import ij.Executer;
import ij.IJ;
import ij.ImageListener;
import ij.ImagePlus;
import ij.WindowManager;
import ij.gui.Roi;
import ij.plugin.frame.RoiManager;
import java.awt.BorderLayout;
import java.awt.Dimension;
import java.awt.EventQueue;
import java.awt.FlowLayout;
import java.awt.Font;
import java.awt.Insets;
import java.awt.event.KeyEvent;
import java.io.File;
import java.util.HashMap;
import java.util.Map;
import javax.swing.BorderFactory;
import javax.swing.JButton;
import javax.swing.JComponent;
import javax.swing.JFrame;
import javax.swing.JPanel;
import javax.swing.JScrollPane;
import javax.swing.JTextArea;
import javax.swing.KeyStroke;
import org.zmend.Failure;
import org.zmend.Screen;
import org.zmend.result.Results;

/** The one window beside a result. It closes with the result's image. */
public final class ResultWindow implements ImageListener {
    /** What the window cannot do alone. Each may take long. */
    public interface Actions {
        /** Run Mend Stack on the source with these options on top, show that result, and return what acts on it. */
        Actions applyAgain(Map<String, String> edits);

        /** Ask for a new folder. Null if that was cancelled. */
        File askForFolder();

        void save(File folder);
    }

    private static final int WIDTH = 780;
    private static final int VERDICT_HEIGHT = 110;

    private final Results results;
    private final Actions actions;
    private final Map<String, ImagePlus> opened = new HashMap<>();
    private final JFrame frame;
    // Null if the result cannot be edited.
    private final Review review;

    private ResultWindow(Results results, Actions actions) {
        this.results = results;
        this.actions = actions;
        frame = new JFrame("Zmend: " + results.image.getTitle()) {
            private static final long serialVersionUID = 1L;

            @Override
            public void dispose() {
                WindowManager.removeWindow(this);
                ImagePlus.removeImageListener(ResultWindow.this);
                if (review != null) review.close();
                super.dispose();
            }
        };
        JPanel content = new JPanel(new BorderLayout(0, 8));
        content.setBorder(BorderFactory.createEmptyBorder(10, 10, 10, 10));
        boolean reviewed = results.has("stops");
        review = reviewed ? new Review(results, actions) : null;
        content.add(verdict(), reviewed ? BorderLayout.NORTH : BorderLayout.CENTER);
        if (reviewed) content.add(review.panel, BorderLayout.CENTER);
        content.add(buttons(), BorderLayout.SOUTH);
        frame.setContentPane(content);
        frame.setDefaultCloseOperation(JFrame.DISPOSE_ON_CLOSE);
        frame.getRootPane().registerKeyboardAction(event -> IJ.setKeyDown(KeyEvent.VK_ESCAPE),
            KeyStroke.getKeyStroke("ESCAPE"), JComponent.WHEN_IN_FOCUSED_WINDOW);
    }

    public static void open(Results results, Actions actions) {
        EventQueue.invokeLater(() -> new ResultWindow(results, actions).show());
    }

    private void show() {
        if (results.image.getWindow() == null) {
            frame.dispose();
            return;
        }
        // No pack(): it makes the window at the screen's corner, and X11 may report that place after the right one.
        Dimension content = frame.getContentPane().getPreferredSize();
        Insets border = results.image.getWindow().getInsets();
        frame.setSize(content.width + border.left + border.right, content.height + border.top + border.bottom);
        Arrangement.arrange(frame, review != null, results.source.image.getWindow(), results.image.getWindow());
        WindowManager.addWindow(frame);
        ImagePlus.addImageListener(this);
        frame.setVisible(true);
        frame.toFront();
    }

    private JComponent verdict() {
        JTextArea text = new JTextArea(results.verdict);
        text.setEditable(false);
        text.setLineWrap(true);
        text.setWrapStyleWord(true);
        text.setFont(new Font(Font.SANS_SERIF, Font.PLAIN, 13));
        text.setBorder(BorderFactory.createEmptyBorder(6, 8, 6, 8));
        text.setSize(WIDTH - 4, Short.MAX_VALUE);
        JScrollPane pane = new JScrollPane(text);
        pane.setPreferredSize(new Dimension(WIDTH, Math.min(VERDICT_HEIGHT, text.getPreferredSize().height + 6)));
        return pane;
    }

    private JComponent buttons() {
        JPanel row = new JPanel(new FlowLayout(FlowLayout.LEFT, 4, 0));
        for (String word : results.pictures()) row.add(button(word, () -> showPicture(word)));
        if (results.has("columns")) row.add(button("Table", results::showTable), 1);
        if (!results.rois.isEmpty()) row.add(button("ROIs to Manager", this::listRois));
        File report = new File(results.folder, "report.html");
        if (report.isFile()) row.add(button("Report", () -> Results.browse(report.toPath().toUri().toString())));
        JPanel both = new JPanel(new BorderLayout());
        both.add(row, BorderLayout.CENTER);
        both.add(button("Save...", report.isFile() ? this::saveAll : () -> new Executer("Tiff...", results.image)), BorderLayout.EAST);
        return both;
    }

    /** Beside those that it has. */
    private void listRois() {
        results.rois.forEach(roi -> RoiManager.getRoiManager().add((ImagePlus) null, (Roi) roi.clone(), -1));
    }

    private synchronized void showPicture(String word) {
        ImagePlus shown = opened.get(word);
        if (shown == null || shown.getWindow() == null) opened.put(word, shown = results.picture(word));
        Results.display(shown);
        if (shown.getWindow() != null) shown.getWindow().toFront();
    }

    private void saveAll() {
        File folder = actions.askForFolder();
        // What is saved is what the window shows, and that includes the edits.
        if (folder != null) (review == null ? actions : review.applied()).save(folder);
    }

    /** Its work runs on a thread of its own, and the button is grey meanwhile. */
    static JButton button(String label, Runnable work) {
        JButton button = new JButton(label);
        button.addActionListener(event -> {
            button.setEnabled(false);
            new Thread(() -> {
                try {
                    work.run();
                } catch (Failure failure) {
                    Screen.tell(failure);
                } catch (OutOfMemoryError full) {
                    IJ.outOfMemory(label);
                } finally {
                    EventQueue.invokeLater(() -> button.setEnabled(true));
                }
            }, "Zmend " + label).start();
        });
        return button;
    }

    @Override
    public void imageClosed(ImagePlus closed) {
        if (closed == results.image) EventQueue.invokeLater(frame::dispose);
    }

    @Override
    public void imageOpened(ImagePlus other) {}

    @Override
    public void imageUpdated(ImagePlus other) {}
}
