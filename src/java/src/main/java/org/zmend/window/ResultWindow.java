package org.zmend.window;

import ij.Executer;
import ij.IJ;
import ij.ImageListener;
import ij.ImagePlus;
import ij.WindowManager;
import ij.gui.GUI;
import ij.io.SaveDialog;
import ij.plugin.frame.Recorder;
import java.awt.BorderLayout;
import java.awt.Dimension;
import java.awt.EventQueue;
import java.awt.FlowLayout;
import java.awt.Font;
import java.awt.Rectangle;
import java.awt.Window;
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
import org.zmend.data.Storage;
import org.zmend.result.Results;
import org.zmend.result.Saving;

/** The one window beside a result. It closes with the result's image. */
public final class ResultWindow implements ImageListener {
    /** What the window cannot do alone. Each may take long. */
    public interface Actions {
        /** Run Mend Stack on the source with these options on top, show that result, and return what acts on it. */
        Actions applyAgain(Map<String, String> edits);

        void save(File folder);
    }

    private static final int WIDTH = 780;
    private static final int VERDICT_HEIGHT = 170;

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
                Storage.remove(results.folder);
                super.dispose();
            }
        };
        JPanel top = new JPanel(new BorderLayout(0, 8));
        top.add(verdict(), BorderLayout.CENTER);
        JPanel content = new JPanel(new BorderLayout(0, 8));
        content.setBorder(BorderFactory.createEmptyBorder(10, 10, 10, 10));
        boolean reviewed = results.has("stops");
        review = reviewed ? new Review(results, actions) : null;
        content.add(top, reviewed ? BorderLayout.NORTH : BorderLayout.CENTER);
        if (reviewed) {
            top.add(new Cuts(results), BorderLayout.SOUTH);
            content.add(review.panel, BorderLayout.CENTER);
        }
        content.add(buttons(), BorderLayout.SOUTH);
        frame.setContentPane(content);
        frame.setDefaultCloseOperation(JFrame.DISPOSE_ON_CLOSE);
        frame.getRootPane().registerKeyboardAction(event -> IJ.setKeyDown(KeyEvent.VK_ESCAPE),
            KeyStroke.getKeyStroke("ESCAPE"), JComponent.WHEN_IN_FOCUSED_WINDOW);
    }

    public static void open(Results results, Actions actions) {
        EventQueue.invokeLater(() -> new ResultWindow(results, actions).show());
    }

    /** Beside the image if the screen has room, and else over as little of it as can be. */
    private void show() {
        Window image = results.image.getWindow();
        if (image == null) return;
        frame.pack();
        Rectangle screen = GUI.getMaxWindowBounds(image);
        frame.setSize(Math.min(frame.getWidth(), screen.width), Math.min(frame.getHeight(), screen.height));
        int left = Math.min(image.getX() + image.getWidth() + 8, screen.x + screen.width - frame.getWidth());
        frame.setLocation(left, Math.max(screen.y, Math.min(image.getY(), screen.y + screen.height - frame.getHeight())));
        image.setLocation(Math.max(screen.x, Math.min(image.getX(), left - 8 - image.getWidth())), image.getY());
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
        File report = new File(results.folder, "report.html");
        if (report.isFile()) row.add(button("Report", () -> Results.browse(report.toPath().toUri().toString())));
        JPanel both = new JPanel(new BorderLayout());
        both.add(row, BorderLayout.CENTER);
        both.add(button("Save...", report.isFile() ? this::saveAll : () -> new Executer("Tiff...", results.image)), BorderLayout.EAST);
        return both;
    }

    private synchronized void showPicture(String word) {
        ImagePlus shown = opened.get(word);
        if (shown == null || shown.getWindow() == null) opened.put(word, shown = results.picture(word));
        results.present(shown);
        if (shown.getWindow() != null) shown.getWindow().toFront();
    }

    private void saveAll() {
        SaveDialog dialog = new SaveDialog("A new folder for the stack, the map and the report", results.source.name() + "-mended", null);
        // The dialog has noted its path for a command that is not being recorded.
        Recorder.resetCommandOptions();
        if (dialog.getFileName() == null) return;
        File folder = new File(dialog.getDirectory(), dialog.getFileName());
        Saving.requireNew(folder);
        // What is saved is what the window shows, and that includes the edits.
        (review == null ? actions : review.applied()).save(folder);
        IJ.showStatus("Zmend: Saved in " + folder);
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
