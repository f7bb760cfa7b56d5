package org.zmend.entry;

import ij.IJ;
import ij.Macro;
import ij.WindowManager;
import ij.plugin.PlugIn;
import java.util.Arrays;
import java.util.Map;
import org.zmend.Failure;
import org.zmend.Screen;
import org.zmend.result.ForScripts;

/**
 * The entry from menus, macros and IJ.run. It stays on its caller's thread, where ImageJ keeps the
 * current image. A SciJava command would run on another, and silently take the wrong image.
 */
public final class MenuEntry implements PlugIn {
    @Override
    public void run(String argument) {
        String text = Macro.getOptions();
        // Empty options arrive as none, so IJ.run is also looked for among the callers.
        boolean scripted = text != null || Screen.inMacro() || Screen.calledFrom("ij.IJ", "run") || !Screen.attended();
        try {
            if (scripted) forScript(argument, MacroOptions.parse(text == null ? "" : text));
            else forPerson(argument);
        } catch (Failure failure) {
            report(failure);
        }
    }

    private static void forScript(String argument, Map<String, String> options) {
        if (argument.equals(SetUp.NAME)) SetUp.forScript(options);
        else if (stored(argument) != null) stored(argument).forScript(options);
        else ForScripts.show(Job.forScript(Task.valueOf(argument), WindowManager.getCurrentImage(), options));
    }

    private static void forPerson(String argument) {
        Recording.takeOver();
        if (argument.equals(SetUp.NAME)) SetUp.forPerson();
        else if (stored(argument) != null) stored(argument).forPerson();
        else ByHand.start(Task.valueOf(argument), WindowManager.getCurrentImage());
    }

    private static Stored stored(String name) {
        return Arrays.stream(Stored.values()).filter(stored -> stored.name().equals(name)).findAny().orElse(null);
    }

    private static void report(Failure failure) {
        if (Screen.attended() || failure.cancelled()) Screen.tell(failure);
        else System.err.println("Zmend: " + failure.getMessage());
        if (Screen.attended() && !failure.cancelled()) return;
        // An error with no text stops the macro without the dialog, which nobody would close.
        if (Screen.inMacro()) IJ.error("Zmend", null);
        else Macro.abort();
    }
}
