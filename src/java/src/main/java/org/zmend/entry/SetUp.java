package org.zmend.entry;

import ij.IJ;
import ij.gui.GenericDialog;
import java.awt.CheckboxGroup;
import java.awt.TextField;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.zmend.Failure;
import org.zmend.Screen;
import org.zmend.backend.Backends;
import org.zmend.setup.Environment;
import org.zmend.setup.Interpreter;

/** The command that gives Zmend its Python. Nothing is downloaded without the word "download", or a click on it. */
public final class SetUp {
    public static final String LABEL = "Set Up Zmend...";
    public static final String NAME = "SET_UP";
    private static final String HELP = "<html><body style='width: 400px'><p>Zmend does its work in Python.</p><dl>"
        + "<dt><b>Download</b></dt><dd>Builds a Python environment that only Zmend uses. Each file is checked against a hash in the jar. "
        + "The package index, proxy and certificates that are set for pip or uv are used.</dd>"
        + "<dt><b>Use my own Python</b></dt><dd>The program or the folder of a Python that has the same version of zmend.</dd>"
        + "<dt><b>Check</b></dt><dd>Starts the Python, and says which it is.</dd>"
        + "<dt><b>Remove</b></dt><dd>Deletes what any version of Zmend has downloaded. A Python of your own is only forgotten.</dd></dl></body></html>";

    private SetUp() {}

    static void forScript(Map<String, String> options) {
        String said = perform(options);
        if (Screen.attended()) IJ.log(Screen.wrapped(said));
        else System.out.println("Zmend: " + said);
    }

    static void forPerson() {
        Map<String, String> options = ask();
        if (options == null) return;
        String said = perform(options);
        Recording.run(LABEL, options, false);
        IJ.showMessage("Zmend", Screen.wrapped(said));
    }

    /** Whether a command can go on. Before the first, this offers the set-up. */
    static boolean isDone() {
        if (Backends.isReady()) return true;
        GenericDialog dialog = new GenericDialog("Set Up Zmend");
        if (Environment.isBundled()) {
            dialog.addMessage(Screen.wrapped("Zmend needs a set-up, this once.\n \n" + Environment.offer()));
            dialog.enableYesNoCancel("Download", "Other");
            dialog.addHelp(HELP);
            dialog.showDialog();
            if (dialog.wasCanceled()) return false;
        }
        Map<String, String> options = dialog.wasOKed() ? Collections.singletonMap("download", "true") : ask();
        if (options != null) perform(options);
        return Backends.isReady();
    }

    private static Map<String, String> ask() {
        Map<String, String> actions = new LinkedHashMap<>();
        if (Environment.isBundled()) actions.put("Download what Zmend needs", "download");
        actions.put("Use my own Python", "python");
        actions.put("Check the set-up", "check");
        actions.put("Remove the set-up", "remove");
        Interpreter now = Interpreter.chosen();
        String[] words = actions.keySet().toArray(new String[0]);
        GenericDialog dialog = new GenericDialog("Set Up Zmend");
        dialog.addMessage(now == null ? "Zmend is not set up." : "Zmend uses the Python\n" + now.program);
        if (Environment.isBundled()) dialog.addMessage(Screen.wrapped("The set-up:\n" + Environment.offer()));
        dialog.addRadioButtonGroup(null, words, words.length, 1, now == null ? words[0] : "Check the set-up");
        dialog.addFileField("My own Python", "", 28);
        CheckboxGroup group = (CheckboxGroup) dialog.getRadioButtonGroups().get(0);
        TextField path = (TextField) dialog.getStringFields().lastElement();
        dialog.addHelp(HELP);
        dialog.showDialog();
        if (dialog.wasCanceled()) return null;
        // One who names a Python means to use it, and not to download another.
        String action = path.getText().trim().isEmpty() ? actions.get(group.getSelectedCheckbox().getLabel()) : "python";
        return Collections.singletonMap(action, action.equals("python") ? path.getText().trim() : "true");
    }

    private static String perform(Map<String, String> options) {
        options.forEach((name, value) -> {
            if (!name.matches("download|python|check|remove")) throw new Failure("Set Up Zmend has no option " + name + ". It has: download, python, check, remove.");
            if (!name.equals("python")) MacroOptions.isOn(name, value);
        });
        List<String> said = new ArrayList<>();
        if ("true".equals(options.get("remove"))) said.add(remove());
        if ("true".equals(options.get("download"))) {
            Environment.build();
            Interpreter.choose(null);
            said.add("Zmend is set up, in " + Environment.folder() + ".");
        }
        if (options.containsKey("python")) {
            Interpreter own = Interpreter.at(options.get("python"));
            said.add(Backends.check(own));
            Interpreter.choose(own);
        }
        if (said.isEmpty() || "true".equals(options.get("check"))) said.add(Backends.check(null));
        return String.join("\n", said);
    }

    private static String remove() {
        int count = Environment.removeAll();
        Interpreter.forget();
        Interpreter left = Interpreter.chosen();
        return (count == 0 ? "Zmend had downloaded nothing." : "What Zmend had downloaded is removed.")
            + (left == null ? "" : " It now uses " + left.program + ", which zmend.cfg in the plugins folder names.");
    }
}
