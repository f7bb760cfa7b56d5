package org.zmend.setup;

import ij.IJ;
import java.awt.BorderLayout;
import java.awt.Dimension;
import java.awt.EventQueue;
import java.awt.event.WindowAdapter;
import java.awt.event.WindowEvent;
import javax.swing.BorderFactory;
import javax.swing.JButton;
import javax.swing.JDialog;
import javax.swing.JLabel;
import javax.swing.JPanel;
import javax.swing.JProgressBar;
import org.zmend.Failure;
import org.zmend.Screen;

/** A progress bar with Cancel for a person, and a line for each stage for a log. */
final class Progress implements AutoCloseable {
    private final boolean attended = Screen.attended();
    private volatile boolean cancelled;
    private String stage = "";
    // These belong to the thread of the windows.
    private JDialog dialog;
    private JLabel label;
    private JProgressBar bar;

    Progress() {
        IJ.resetEscape();
        if (attended) EventQueue.invokeLater(this::open);
    }

    private void open() {
        label = new JLabel("Starting");
        bar = new JProgressBar(0, 100);
        bar.setPreferredSize(new Dimension(380, 22));
        JButton cancel = new JButton("Cancel");
        cancel.addActionListener(event -> cancelled = true);
        JPanel content = new JPanel(new BorderLayout(10, 10));
        content.setBorder(BorderFactory.createEmptyBorder(14, 14, 14, 14));
        content.add(label, BorderLayout.NORTH);
        content.add(bar, BorderLayout.CENTER);
        content.add(cancel, BorderLayout.EAST);
        dialog = new JDialog(IJ.getInstance(), "Setting Up Zmend");
        IJ.showStatus("Zmend: Setting up");
        dialog.setContentPane(content);
        dialog.addWindowListener(new WindowAdapter() {
            @Override
            public void windowClosing(WindowEvent event) {
                cancelled = true;
            }
        });
        dialog.pack();
        dialog.setLocationRelativeTo(null);
        dialog.setVisible(true);
    }

    /** Throws once the user has cancelled. */
    void at(String now, double share) {
        if (cancelled || IJ.escapePressed() || Thread.currentThread().isInterrupted()) {
            throw new Failure(Failure.CANCELLED + " Zmend is not set up. You can try again at any time.");
        }
        if (!attended && !now.equals(stage)) System.out.println("Zmend: " + now);
        stage = now;
        if (!attended) return;
        EventQueue.invokeLater(() -> {
            label.setText(now);
            bar.setValue((int) (100 * share));
        });
    }

    /** Wait a moment. */
    void pause(String now, double share) {
        at(now, share);
        try {
            Thread.sleep(100);
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
        }
    }

    @Override
    public void close() {
        if (attended) EventQueue.invokeLater(() -> dialog.dispose());
    }
}
