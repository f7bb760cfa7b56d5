package org.zmend.entry;

import ij.IJ;
import ij.ImagePlus;
import ij.Macro;
import ij.WindowManager;
import ij.plugin.PlugIn;
import java.awt.GraphicsEnvironment;
import java.util.Arrays;
import java.util.Map;
import org.zmend.Failure;

/**
 * The entry from menus, macros and IJ.run. It stays on its caller's thread, where ImageJ keeps the
 * current image. A SciJava command would run on another, and silently take the wrong image.
 */
public final class MenuEntry implements PlugIn {
    @Override
    public void run(String argument) {
        String text = Macro.getOptions();
        // Empty options arrive as none, so IJ.run is also looked for among the callers.
        boolean scripted = text != null || inMacro() || calledFrom("ij.IJ", "run") || !attended();
        try {
            Task task = Task.valueOf(argument);
            ImagePlus image = WindowManager.getCurrentImage();
            Map<String, String> options = scripted
                ? MacroOptions.parse(text == null ? "" : text)
                : OptionsDialog.ask(task, Job.required(image).getTitle());
            if (options == null) return;
            if (!scripted) MacroOptions.record(options);
            Job.run(task, image, options, scripted).show();
        } catch (Failure failure) {
            report(failure.getMessage());
        }
    }

    /** IJ.isMacro is also true while a macro runs on some other thread. */
    static boolean inMacro() {
        return calledFrom("ij.macro.Interpreter", ".*");
    }

    private static boolean calledFrom(String type, String methods) {
        return Arrays.stream(new Throwable().getStackTrace())
            .anyMatch(frame -> frame.getClassName().equals(type) && frame.getMethodName().matches(methods));
    }

    /** Whether ImageJ's window is there, and so someone who can answer a dialog. */
    static boolean attended() {
        return !GraphicsEnvironment.isHeadless() && IJ.getInstance() != null && IJ.getInstance().isVisible();
    }

    /** Neither the log nor a dialog breaks lines. */
    static String wrapped(String text) {
        return text.replaceAll("(.{52,}?) ", "$1\n");
    }

    private static void report(String message) {
        boolean cancelled = message.equals(Failure.CANCELLED);
        if (attended() && !cancelled) {
            IJ.error("Zmend", wrapped(message));
            return;
        }
        if (cancelled) IJ.showStatus("Zmend: " + message);
        else System.err.println("Zmend: " + message);
        // An error with no text stops the macro without the dialog, which nobody would close.
        if (inMacro()) IJ.error("Zmend", null);
        else Macro.abort();
    }
}
