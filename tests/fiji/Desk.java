import ij.IJ;
import ij.Menus;
import java.awt.*;
import java.awt.event.*;
import java.io.File;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;
import javax.imageio.ImageIO;
import javax.swing.AbstractButton;

/** A person's hands and eyes. Each step waits for what it causes, and never for a time. */
class Desk {
    static String folder;

    /** On the thread of the windows, and so after all events that are under way. */
    static <T> T look(Callable<T> probe) {
        FutureTask<T> task = new FutureTask<>(probe);
        EventQueue.invokeLater(task);
        try {
            return task.get();
        } catch (Exception error) {
            throw new AssertionError(error);
        }
    }

    static <T> T await(String what, Callable<T> probe) {
        long seconds = Long.parseLong(System.getenv().getOrDefault("ZMEND_PATIENCE", "240"));
        for (long end = System.nanoTime() + seconds * 1_000_000_000L; System.nanoTime() < end; IJ.wait(20)) {
            T found = look(probe);
            if (found != null && !found.equals(false)) return found;
        }
        throw new AssertionError("waited in vain for " + what);
    }

    /** The newest of that title. */
    static Window showing(String title) {
        return Arrays.stream(Window.getWindows()).filter(Window::isShowing)
            .filter(w -> title.equals(w instanceof Dialog ? ((Dialog) w).getTitle() : w instanceof Frame ? ((Frame) w).getTitle() : "")).reduce(null, (older, newer) -> newer);
    }

    /** A modal dialog shows a moment before its thread waits for the answer, and would miss one. */
    static Dialog dialog(String title) {
        return (Dialog) await(title, () -> Thread.getAllStackTraces().values().stream().anyMatch(Desk::waitsForAnswer)
            && showing(title) instanceof Dialog ? showing(title) : null);
    }

    private static boolean waitsForAnswer(StackTraceElement[] frames) {
        return Arrays.stream(frames).anyMatch(frame -> frame.getClassName().equals("java.awt.WaitDispatchSupport"));
    }

    static Dialog pick(String label) {
        post(label);
        return dialog(label.replace("...", ""));
    }

    static void post(String label) {
        Toolkit.getDefaultToolkit().getSystemEventQueue().postEvent(new ActionEvent(item(menu(), label), ActionEvent.ACTION_PERFORMED, label));
    }

    static Menu menu() {
        for (int i = 0; ; i++) {
            Menu menu = Menus.getMenuBar().getMenu(i);
            if (menu.getLabel().equals("Plugins")) return (Menu) item(menu, "Zmend");
        }
    }

    private static MenuItem item(Menu menu, String label) {
        for (int i = 0; i < menu.getItemCount(); i++) if (menu.getItem(i).getLabel().equals(label)) return menu.getItem(i);
        throw new AssertionError("no menu item " + label);
    }

    static <T> List<T> all(Component parent, Class<T> type) {
        List<T> found = new ArrayList<>();
        if (type.isInstance(parent)) found.add(type.cast(parent));
        if (parent instanceof Container) for (Component child : ((Container) parent).getComponents()) found.addAll(all(child, type));
        return found;
    }

    /** A button of a dialog, which then closes. */
    static void answer(Window dialog, String label) {
        Button button = all(dialog, Button.class).stream().filter(own -> own.getLabel().trim().equals(label)).findAny().get();
        Toolkit.getDefaultToolkit().getSystemEventQueue().postEvent(new ActionEvent(button, ActionEvent.ACTION_PERFORMED, label));
        if (!label.equals("Help")) await("the dialog to close", () -> !dialog.isShowing());
    }

    static AbstractButton click(Window window, String label) {
        AbstractButton button = await(label, () -> all(window, AbstractButton.class).stream().filter(own -> label.equals(own.getText()) && own.isEnabled()).findAny().orElse(null));
        EventQueue.invokeLater(() -> button.doClick(0));
        return button;
    }

    /** ImageJ's dialogs paint their messages, and keep the lines to themselves. */
    static String words(Window dialog) throws ReflectiveOperationException {
        StringBuilder words = new StringBuilder();
        for (Component part : all(dialog, Component.class)) {
            if (part instanceof Label) words.append(((Label) part).getText());
            if (part instanceof Checkbox) words.append(((Checkbox) part).getLabel()).append('=').append(((Checkbox) part).getState());
            if (part instanceof Choice) words.append(((Choice) part).getSelectedItem());
            if (part instanceof ij.gui.MultiLineLabel) {
                java.lang.reflect.Field lines = part.getClass().getDeclaredField("lines");
                lines.setAccessible(true);
                words.append(String.join(" ", (String[]) lines.get(part)));
            }
            words.append(' ');
        }
        return words.toString().replaceAll("\\s+", " ").trim();
    }

    static void say(String key, Object value) {
        System.out.println(key + ": " + String.valueOf(value).replace('\n', ' '));
    }

    /** Only on request, because windows take a while to paint. */
    static void shoot(String name) throws Exception {
        if (System.getenv("ZMEND_SCREENSHOTS") == null) return;
        IJ.wait(1000);
        Rectangle screen = new Rectangle(Toolkit.getDefaultToolkit().getScreenSize());
        ImageIO.write(new Robot().createScreenCapture(screen), "png", new File(System.getenv("ZMEND_SCREENSHOTS"), name + ".png"));
    }
}
