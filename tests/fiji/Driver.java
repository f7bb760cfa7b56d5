import ij.IJ;
import ij.ImageJ;
import ij.ImagePlus;
import ij.WindowManager;
import ij.gui.GenericDialog;
import ij.plugin.frame.Recorder;
import java.awt.*;
import java.awt.event.*;
import java.util.Arrays;
import java.util.stream.IntStream;
import javax.swing.JList;
import javax.swing.JTextArea;
import javax.swing.JTextField;

/** Uses a plain ImageJ as a person does, and prints what it sees. Arguments: class.story, a folder, ImageJ's folder. */
public class Driver extends Desk {
    static final String MEND = "Mend Stack...";
    static ImagePlus source;
    static Recorder recorder;

    public static void main(String[] arguments) throws Exception {
        try {
            folder = arguments[1];
            System.setProperty("plugins.dir", arguments[2]);
            new ImageJ().setLocation(10, 10);
            source = IJ.openImage(folder + "/stack.tif");
            source.show();
            source.getWindow().setLocation(10, 130);
            recorder = new Recorder(false);
            String[] story = arguments[0].split("\\.");
            Class.forName(story[0]).getDeclaredMethod(story[1]).invoke(null);
            IJ.saveString(recorder.getText(), folder + "/recorded.ijm");
            say("open", Arrays.toString(WindowManager.getImageTitles()));
        } catch (Throwable error) {
            error.printStackTrace();
            shoot("failure");
        }
        System.exit(0);
    }

    static Window result(String title) {
        return await(title, () -> showing("Zmend: " + title));
    }

    /** With no window manager, nothing else moves the focus. */
    static Dialog pickOn(ImagePlus image, String label) {
        WindowManager.setCurrentWindow(image.getWindow());
        new ij.Executer(label, image);
        return dialog(label.replace("...", ""));
    }

    static void type(Dialog dialog, int field, String text) {
        ((TextField) ((GenericDialog) dialog).getStringFields().get(field)).setText(text);
    }

    static void mend() throws Exception {
        say("menu", Arrays.toString(IntStream.range(0, menu().getItemCount()).mapToObj(i -> menu().getItem(i).getLabel()).toArray()));
        source.setRoi(20, 30, 9, 7);
        Dialog dialog = pick(MEND);
        say("dialog", words(dialog));
        shoot("dialog");
        answer(dialog, "Help");
        Window help = await("help", () -> showing("Mend Stack Help"));
        shoot("help");
        click(help, "OK");
        answer(dialog, "More");
        dialog = dialog("Mend Stack");
        say("more", words(dialog));
        shoot("more");
        answer(dialog, "OK");
        Window window = result("stack-corrected");
        say("windows", Arrays.toString(WindowManager.getImageTitles()) + Arrays.toString(WindowManager.getNonImageTitles()));
        say("active", WindowManager.getCurrentImage().getTitle());
        say("verdict", all(window, JTextArea.class).get(0).getText());
        source.deleteRoi();

        JList<?> stops = all(window, JList.class).get(0);
        int blank = IntStream.range(0, stops.getModel().getSize()).filter(k -> stops.getModel().getElementAt(k).toString().contains("left-out")).findAny().getAsInt();
        EventQueue.invokeAndWait(() -> stops.setSelectedIndex(blank));
        say("stop", stops.getSelectedValue() + " shows " + source.getZ() + " and " + WindowManager.getImage("stack-corrected").getZ());
        shoot("result");
        for (String[] button : new String[][] {{"Plot", "stack-spacing"}, {"Matrix", "stack-similarity"}}) {
            click(window, button[0]);
            await(button[1], () -> recorder.getText().contains(button[1]));
        }
        await("a large matrix", () -> WindowManager.getImage("stack-similarity").getCanvas().getWidth() > 400);
        click(window, "Table");
        say("table", await("the table", () -> ij.measure.ResultsTable.getResultsTable("stack-positions")).getColumnHeadings().trim());
        shoot("details");
        edit(window);
    }

    /** The strip shows the slices 9 to 13. */
    static void edit(Window window) throws Exception {
        select(window, 0, false);
        click(window, "Leave Out");
        select(window, 3, false);
        select(window, 4, true);
        click(window, "Reverse");
        click(window, "Leave Out");
        click(window, "Undo");
        select(window, 1, false);
        click(window, "Move...");
        Dialog where = dialog("Move");
        EventQueue.invokeAndWait(() -> all(where, JTextField.class).get(0).setText("0"));
        click(where, "OK");
        await("the move", () -> !where.isShowing());
        EventQueue.invokeAndWait(window::toFront);
        shoot("edited");
        click(window, "Apply Again");
        Window again = result("stack-corrected-1");

        new Thread(() -> WindowManager.getImage("stack-corrected").close()).start();
        Dialog question = dialog("ImageJ");
        say("closing", words(question));
        answer(question, "Don't Save");
        await("the window to close with its image", () -> !window.isShowing());

        save(again, "saved é");
        say("unsaved", WindowManager.getImage("stack-corrected-1").changes);
    }

    /** An edit that was not applied, and then a result that was cropped. */
    static void saving() throws Exception {
        answer(pick(MEND), "OK");
        Window window = result("stack-corrected");
        select(window, 1, false);
        click(window, "Leave Out");
        save(window, "with the edit");
        ImagePlus edited = WindowManager.getImage("stack-corrected-1");
        edited.setRoi(10, 20, 60, 40);
        IJ.run(edited, "Crop", "");
        save(result("stack-corrected-1"), "cropped");
    }

    static void save(Window window, String name) throws Exception {
        click(window, "Save...");
        choose(name);
        await("the saving", () -> recorder.getText().contains(name));
    }

    /** In the dialog for a file. */
    static void choose(String name) throws Exception {
        FileDialog chooser = (FileDialog) await("the chooser", () -> Arrays.stream(Window.getWindows()).filter(w -> w instanceof FileDialog && w.isShowing()).findAny().orElse(null));
        dialog(chooser.getTitle());
        chooser.setDirectory(folder + "/");
        chooser.setFile(name);
        EventQueue.invokeAndWait(() -> chooser.setVisible(false));
    }

    static void select(Window window, int column, boolean shift) throws Exception {
        Component strip = part(window, "Strip");
        int x = (2 * column + 1) * strip.getWidth() / 10;
        EventQueue.invokeAndWait(() -> strip.dispatchEvent(new MouseEvent(strip, MouseEvent.MOUSE_PRESSED, 0, shift ? InputEvent.SHIFT_DOWN_MASK : 0, x, 40, 1, false)));
    }

    static Component part(Window window, String type) {
        return all(window, Component.class).stream().filter(own -> own.getClass().getSimpleName().equals(type)).findAny().get();
    }

    static void others() throws Exception {
        Dialog dialog = pickOn(source, "Correct Z-Spacing...");
        answer(dialog, "More");
        dialog = dialog("Correct Z-Spacing");
        type(dialog, 2, "0");
        answer(dialog, "OK");
        dialog = dialog("Zmend");
        say("error", words(dialog));
        answer(dialog, "OK");
        dialog = pickOn(source, "Correct Z-Spacing...");
        say("remembered", ((TextField) ((GenericDialog) dialog).getStringFields().get(2)).getText());
        type(dialog, 2, "5");
        answer(dialog, "OK");
        result("stack-corrected");
        IJ.saveAsTiff(WindowManager.getImage("stack-corrected").duplicate(), folder + "/result.tif");

        dialog = pickOn(source, "Correct Section Order...");
        type(dialog, 0, folder + "/a \"b\" \\é [1]");
        answer(dialog, "OK");
        result("stack-corrected-1");
        shoot("order");
        answer(pickOn(source, "Correct Non-Planar Distortion..."), "OK");
        click(result("stack-corrected-2"), "Waves");
        await("the waves", () -> recorder.getText().contains("stack-waves"));
        shoot("waves");
        answer(pickOn(source, "Section Similarity Matrix..."), "OK");
        WindowManager.setCurrentWindow(WindowManager.getImage("stack-waves").getWindow());
        result("stack-similarity-3");
        answer(pickOn(source, "Apply Z Correction..."), "OK");
        result("stack-corrected-3");
        shoot("apply");
        dialog = pick("Set Up Zmend...");
        shoot("set-up");
        answer(dialog, "OK");
        dialog = dialog("Zmend");
        say("check", words(dialog));
        answer(dialog, "OK");
    }

    /** The stack has a gap after slice 12. */
    static void buttons() throws Exception {
        all(recorder, Choice.class).get(0).select("JavaScript");
        recorder.itemStateChanged(null);
        answer(pickOn(source, "Correct Z-Spacing..."), "OK");
        Window window = result("stack-corrected");
        click(window, "Report");
        await("the browser", () -> new java.io.File(folder, "browsed.html").isFile());
        javax.swing.AbstractButton table = click(window, "Table");
        // ImageJ's table builds its rows in one buffer, so it must be shown in full before it is saved.
        await("the table", () -> table.isEnabled() ? ij.measure.ResultsTable.getResultsTable("stack-positions") : null).save(folder + "/table.csv");

        JList<?> stops = all(window, JList.class).get(0);
        EventQueue.invokeAndWait(() -> stops.setSelectedIndex(0));
        say("stop", stops.getSelectedValue());
        click(window, "Leave Out");
        click(window, "Put Back");
        click(window, "Select Run");
        click(window, "Reverse");
        click(window, "Apply Again");
        result("stack-corrected-1");

        Dialog dialog = pickOn(source, "Apply Z Correction...");
        type(dialog, 0, folder + "/table.csv");
        answer(dialog, "OK");
        result("stack-corrected-2");
        for (String end : new String[] {"", "-1", "-2"}) {
            new ij.io.FileSaver(WindowManager.getImage("stack-corrected" + end).duplicate()).saveAsTiff(folder + "/result" + end + ".tif");
        }
    }

    static void mishaps() throws Exception {
        Thread slow = macro("run('Correct Z-Spacing...', 'method=als outer_iterations=900000');");
        await("Python", () -> ProcessHandle.current().children().findAny().isPresent());
        IJ.setKeyDown(KeyEvent.VK_ESCAPE);
        await("Esc to act", () -> !slow.isAlive());
        Thread wrong = macro("run('Correct Z-Spacing...', 'reoder');");
        answer(dialog("Macro Error"), "OK");
        await("the macro to stop", () -> !wrong.isAlive());
        say("went on", System.getProperty("went.on"));

        await("Python to end", () -> !ProcessHandle.current().children().findAny().isPresent());
        ImagePlus two = ij.plugin.RGBStackMerge.mergeChannels(new ImagePlus[] {source.duplicate(), source.duplicate()}, false);
        two.setTitle("stack");
        two.show();
        two.setC(2);
        Dialog dialog = pickOn(two, "Correct Section Order...");
        say("channels", words(dialog));
        answer(dialog, "OK");
        await("Python", () -> ProcessHandle.current().children().findAny().isPresent());
        two.changes = false;
        two.close();
        result("stack-corrected");
        say("without its source", WindowManager.getImage("stack-corrected").getStack().getProcessor(3).getStats().mean > 0);
    }

    static Thread macro(String text) {
        Thread thread = new Thread(() -> IJ.runMacro(text + "call('java.lang.System.setProperty', 'went.on', 'yes');"));
        thread.start();
        return thread;
    }

    /** The first command of the one jar. The first download is cancelled. */
    static void first() throws Exception {
        for (int attempt = 0; attempt < 2; attempt++) {
            answer(pickOn(source, "Section Similarity Matrix..."), "OK");
            Dialog consent = dialog("Set Up Zmend");
            say("consent", words(consent));
            shoot("consent");
            answer(consent, "Download");
            Window progress = await("the progress bar", () -> showing("Setting Up Zmend"));
            if (attempt > 0) break;
            await("the libraries", () -> all(progress, javax.swing.JLabel.class).get(0).getText().contains("libraries"));
            click(progress, "Cancel");
            await("the end", () -> !progress.isShowing());
            say("left", Arrays.toString(new java.io.File(folder, "cache/zmend").list()));
        }
        shoot("progress");
        result("stack-similarity");
    }
}
