import ij.IJ;
import ij.ImageJ;
import ij.ImagePlus;
import ij.Menus;
import ij.WindowManager;
import ij.plugin.frame.Recorder;
import java.awt.*;
import java.awt.event.*;
import java.io.File;
import java.util.Arrays;
import java.util.function.Supplier;
import javax.imageio.ImageIO;

/** Uses a plain ImageJ as a person does, and prints what it sees. Arguments: folder, plugins. */
public class Driver {
    static Robot robot;
    static String folder;

    public static void main(String[] arguments) throws Exception {
        try {
            folder = arguments[0];
            System.setProperty("plugins.dir", arguments[1]);
            robot = new Robot();
            new ImageJ().setLocation(10, 10);
            drive();
        } catch (Throwable error) {
            error.printStackTrace();
            shoot("failure");
        }
        System.exit(0);
    }

    static void drive() throws Exception {
        ImagePlus source = IJ.openImage(folder + "/stack.tif");
        source.show();
        source.getWindow().setLocation(10, 130);
        Recorder recorder = new Recorder(false);
        Dialog dialog = pick("Correct Z-Spacing...");
        dialog.setLocation(330, 130);
        shoot("dialog");
        press(dialog, "OK");
        ImagePlus result = await(() -> WindowManager.getImage("stack-corrected"));
        await(() -> recorder.getText().contains("Z-Spacing") ? recorder : null);
        System.out.println("active " + WindowManager.getCurrentImage().getTitle());
        System.out.println("images " + Arrays.toString(WindowManager.getImageTitles()));
        System.out.println("windows " + Arrays.toString(WindowManager.getNonImageTitles()));
        result.getWindow().setLocation(290, 130);
        WindowManager.getImage("stack-similarity").getWindow().setLocation(630, 10);
        WindowManager.getImage("stack-spacing").getWindow().setLocation(570, 130);
        WindowManager.getWindow("stack-positions").setBounds(570, 590, 700, 165);
        WindowManager.getWindow("Log").setBounds(10, 420, 550, 330);
        shoot("results");
        IJ.saveAsTiff(result, folder + "/result.tif");

        for (String label : new String[] {"Correct Section Order...", "Correct Non-Planar Distortion...", "Section Similarity Matrix...", "Apply Z Correction..."}) {
            // A window that has just opened may take the focus a moment later.
            IJ.wait(1500);
            WindowManager.setCurrentWindow(source.getWindow());
            dialog = pick(label);
            if (label.contains("Order")) ((TextField) ((ij.gui.GenericDialog) dialog).getStringFields().lastElement()).setText(folder + "/a \"b\" \\é [1]");
            press(dialog, "OK");
            await(() -> recorder.getText().contains(label) ? recorder : null);
        }
        IJ.saveString(recorder.getText(), folder + "/recorded.ijm");
        Recorder.record = false;

        WindowManager.setCurrentWindow(source.getWindow());
        Thread slow = macro("run('Correct Z-Spacing...', 'method=als outer_iterations=20000'); call('java.lang.System.setProperty', 'went.on', 'yes');");
        await(() -> ProcessHandle.current().children().findAny().orElse(null));
        IJ.wait(300);
        // The child that was seen may be the last command's, and a new command forgets Esc.
        while (slow.isAlive()) {
            IJ.setKeyDown(KeyEvent.VK_ESCAPE);
            slow.join(300);
        }
        System.out.println("after Esc " + System.getProperty("went.on"));

        Thread wrong = macro("run('Correct Z-Spacing...', 'reoder'); call('java.lang.System.setProperty', 'went.on', 'yes');");
        dialog = await(Driver::dialog);
        System.out.println("error dialog " + dialog.getTitle());
        press(dialog, "OK");
        wrong.join();
        System.out.println("after error " + System.getProperty("went.on"));
    }

    static Thread macro(String text) {
        Thread thread = new Thread(() -> IJ.runMacro(text));
        thread.start();
        return thread;
    }

    static Dialog pick(String label) {
        Menu plugins = null;
        for (int i = 0; i < Menus.getMenuBar().getMenuCount(); i++) {
            if (Menus.getMenuBar().getMenu(i).getLabel().equals("Plugins")) plugins = Menus.getMenuBar().getMenu(i);
        }
        MenuItem item = item((Menu) item(plugins, "Zmend"), label);
        Toolkit.getDefaultToolkit().getSystemEventQueue().postEvent(new ActionEvent(item, ActionEvent.ACTION_PERFORMED, label));
        return await(Driver::dialog);
    }

    static MenuItem item(Menu menu, String label) {
        for (int i = 0; i < menu.getItemCount(); i++) if (menu.getItem(i).getLabel().equals(label)) return menu.getItem(i);
        throw new AssertionError("no menu item " + label);
    }

    static Dialog dialog() {
        return (Dialog) Arrays.stream(Window.getWindows()).filter(w -> w instanceof Dialog && w.isShowing()).findAny().orElse(null);
    }

    static void press(Container parent, String label) {
        for (Component child : parent.getComponents()) {
            if (child instanceof Container) press((Container) child, label);
            if (child instanceof Button && ((Button) child).getLabel().trim().equals(label)) {
                // A modal dialog shows a moment before its thread starts to wait for the answer.
                IJ.wait(700);
                Toolkit.getDefaultToolkit().getSystemEventQueue().postEvent(new ActionEvent(child, ActionEvent.ACTION_PERFORMED, label));
                await(() -> child.isShowing() ? null : child);
            }
        }
    }

    static <T> T await(Supplier<T> probe) {
        for (int attempt = 0; attempt < 1800; attempt++) {
            T found = probe.get();
            if (found != null) return found;
            IJ.wait(50);
        }
        throw new AssertionError("waited in vain");
    }

    static void shoot(String name) throws Exception {
        IJ.wait(800);
        Rectangle screen = new Rectangle(Toolkit.getDefaultToolkit().getScreenSize());
        ImageIO.write(robot.createScreenCapture(screen), "png", new File(folder, name + ".png"));
    }
}
