package org.zmend.entry;

import ij.gui.GenericDialog;
import java.awt.Checkbox;
import java.awt.Choice;
import java.awt.TextField;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;

/** The dialog of a menu command. It is read directly, because its getters would also record. */
final class OptionsDialog {
    private final GenericDialog dialog;
    private final Map<String, Supplier<String>> readers = new LinkedHashMap<>();

    private OptionsDialog(Task task, String imageTitle) {
        dialog = new GenericDialog(task.label.replace("...", ""));
        dialog.addMessage("Image: " + imageTitle + "\n" + (task == Task.APPLY
            ? "With no map file, the last correction is applied."
            : "OK is enough. What you leave empty is chosen from the data."));
        List<String> checkboxes = new ArrayList<>();
        for (String field : task.fields()) {
            String[] parts = field.split("=", -1);
            if (parts.length == 1) checkboxes.add(field);
            else if (parts[1].isEmpty()) addText(parts[0]);
            else addChoice(parts[0], parts[1].split("\\|"), readers.isEmpty());
        }
        if (task != Task.APPLY) {
            addText("output");
            checkboxes.add("overwrite");
        }
        if (task.hasReport()) checkboxes.add("report");
        checkboxes.forEach(this::addCheckbox);
    }

    /** The options that were changed, or null if the dialog was cancelled. */
    static Map<String, String> ask(Task task, String imageTitle) {
        OptionsDialog shown = new OptionsDialog(task, imageTitle);
        shown.dialog.showDialog();
        if (shown.dialog.wasCanceled()) return null;
        Map<String, String> options = new LinkedHashMap<>();
        shown.readers.forEach((name, reader) -> {
            if (!reader.get().isEmpty()) options.put(name, reader.get());
        });
        return options;
    }

    private void addText(String name) {
        if (name.equals("output")) dialog.addDirectoryField(label(name), "", 22);
        else if (name.equals("map")) dialog.addFileField(label(name), "", 22);
        else dialog.addStringField(label(name), "", 8);
        TextField field = (TextField) dialog.getStringFields().lastElement();
        readers.put(name, () -> field.getText().trim());
    }

    /** One option is always kept, because a recorded line with none would open the dialog. */
    private void addChoice(String name, String[] items, boolean always) {
        dialog.addChoice(label(name), items, items[0]);
        Choice choice = (Choice) dialog.getChoices().lastElement();
        readers.put(name, () -> always || choice.getSelectedIndex() > 0 ? choice.getSelectedItem() : "");
    }

    private void addCheckbox(String name) {
        dialog.addCheckbox(label(name), false);
        Checkbox box = (Checkbox) dialog.getCheckboxes().lastElement();
        readers.put(name, () -> box.getState() ? "true" : "");
    }

    private static String label(String name) {
        return Character.toUpperCase(name.charAt(0)) + name.substring(1) + hint(name);
    }

    private static String hint(String name) {
        switch (name) {
            case "range": return " (sections)";
            case "channel": return " (from 0)";
            case "upsample": return " z by";
            case "grid": return " (cells a side, as 2,4,8)";
            case "regularization": return " (0 to 1)";
            case "output": return " folder (optional)";
            case "map": return " file";
            case "reorder": return " the sections too";
            case "isotropic": return " tissue: estimate thickness in nm";
            case "reverse": return " the direction";
            case "overwrite": return " an earlier result";
            case "report": return " in the browser";
            default: return "";
        }
    }
}
