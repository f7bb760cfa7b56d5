import ij.IJ;
import ij.ImagePlus;
import ij.WindowManager;
import java.awt.*;
import java.awt.event.InputEvent;
import java.io.File;
import javax.swing.AbstractButton;
import javax.swing.JFileChooser;
import javax.swing.JScrollBar;

/** Stories in which sections are moved with the mouse, and results are opened again. */
public class Editing extends Driver {
    static Robot hand;
    static Window window;

    /** The stack has 14 sections of 160×160 that are in place. */
    static void mouse() throws Exception {
        hand = new Robot();
        answer(pick(MEND), "OK");
        window = result("stack-corrected");
        say("covered", window.getBounds().intersects(source.getWindow().getBounds()));
        shoot("cuts");
        show(2);
        press("Refine");
        press("Drag");
        drag(10, 10, 40, 40);
        press("Undo");
        say("edits after undo", all(window, AbstractButton.class).stream().anyMatch(own -> "Apply Again".equals(own.getText()) && own.isEnabled()));
        drag(10, 10, 20, 4);
        drag(0, 0, 2, -1);
        shoot("dragged");
        show(5);
        press("Rotate");
        drag(70, 0, 0, 70);
        show(8);
        press("Flip");
        press("Flicker");
        shoot("flicker");
        show(11);
        IJ.setTool("multipoint");
        await("the point tool", () -> all(window, AbstractButton.class).stream().anyMatch(own -> "Points".equals(own.getText()) && own.isSelected()));
        int quarter = part(window, "PairView").getWidth() / 4;
        int half = part(window, "PairView").getWidth() / 2;
        for (int[] point : new int[][] {{-40, -30}, {45, -35}, {5, 40}}) {
            drag(point[0] - quarter, point[1], point[0] - quarter, point[1]);
            drag(point[0] - quarter + half - 9, point[1] + 6, point[0] - quarter + half - 9, point[1] + 6);
        }
        shoot("points");
        save(window, "first");
        IJ.setTool("rectangle");

        closeAll();
        post("Open Result...");
        chooseFolder("first");
        window = result("stack-corrected");
        say("reopened on", WindowManager.getImageTitles()[0]);
        show(2);
        shoot("reopened");
        press("Realign");
        save(window, "second");
        answer(pickOn(WindowManager.getImage("stack-corrected-1"), "Export Transform..."), "OK");
        choose("second.xg");
        await("the export", () -> recorder.getText().contains("second.xg"));
    }

    static void folder() throws Exception {
        closeAll();
        post("Mend Folder...");
        chooseFolder("sections é");
        answer(dialog("Mend Folder"), "OK");
        window = result("sections é-corrected");
        shoot("folder");
        save(window, "saved");
        closeAll();
        post("Open Result...");
        chooseFolder("saved");
        result("sections é-corrected");
        say("reopened on", WindowManager.getImageTitles()[0]);
        new ij.io.FileSaver(WindowManager.getImage("sections é-corrected").duplicate()).saveAsTiff(folder + "/reopened.tif");
    }

    static void closeAll() {
        for (int id : WindowManager.getIDList()) {
            ImagePlus image = WindowManager.getImage(id);
            image.changes = false;
            image.close();
        }
        await("the result window to close", () -> window == null || !window.isShowing());
        ij.plugin.frame.Recorder.recordString("close(\"*\");\n");
    }

    static void chooseFolder(String name) throws Exception {
        JFileChooser chooser = await("the chooser", () -> java.util.Arrays.stream(Window.getWindows()).filter(Window::isShowing)
            .flatMap(own -> all(own, JFileChooser.class).stream()).findAny().orElse(null));
        EventQueue.invokeAndWait(() -> {
            chooser.setSelectedFile(new File(folder, name));
            chooser.approveSelection();
        });
    }

    static void show(int section) throws Exception {
        JScrollBar bar = all(part(window, "Strip").getParent(), JScrollBar.class).get(0);
        EventQueue.invokeAndWait(() -> bar.setValue(section));
        select(window, section - bar.getValue(), false);
        await("the view", () -> part(window, "PairView").isShowing());
    }

    static void press(String label) {
        click(window, label);
        look(() -> true);
    }

    /** With the real pointer, from the middle of the view. */
    static void drag(int fromX, int fromY, int toX, int toY) {
        Component view = part(window, "PairView");
        Point middle = look(view::getLocationOnScreen);
        middle.translate(view.getWidth() / 2, view.getHeight() / 2);
        hand.mouseMove(middle.x + fromX, middle.y + fromY);
        hand.mousePress(InputEvent.BUTTON1_DOWN_MASK);
        hand.mouseMove(middle.x + toX, middle.y + toY);
        hand.mouseRelease(InputEvent.BUTTON1_DOWN_MASK);
        hand.waitForIdle();
    }
}
