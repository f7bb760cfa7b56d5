package org.zmend.entry;

import ij.Prefs;
import ij.gui.GenericDialog;
import java.awt.Checkbox;
import java.awt.Choice;
import java.awt.Rectangle;
import java.awt.TextField;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.zmend.Screen;
import org.zmend.data.Source;

/** The dialog of a menu command. It is read directly, because its getters would also record. */
final class OptionsDialog {
    private final Task task;
    private final Source source;
    private final List<Field> fields = new ArrayList<>();
    private final List<Field> rare;
    private final Map<String, String> values = new LinkedHashMap<>();

    private OptionsDialog(Task task, Source source) {
        this.task = task;
        this.source = source;
        rare = task.fields(true);
        if (task != Task.APPLY) addWhatTheImageOffers();
        fields.addAll(task.fields(false));
        fields.addAll(rare);
        for (Field field : fields) values.putIfAbsent(field.name, field.isRemembered() ? Prefs.get(key(field), field.standard) : field.standard);
    }

    /** The options that differ from a macro's defaults, or null if the dialog was cancelled. */
    static Map<String, String> ask(Task task, Source source) {
        OptionsDialog own = new OptionsDialog(task, source);
        // A remembered value must never act unseen.
        boolean more = own.rare.stream().anyMatch(own::isChanged);
        GenericDialog dialog = own.show(more);
        if (!dialog.wasOKed() && !dialog.wasCanceled()) dialog = own.show(true);
        return dialog.wasOKed() ? own.accept() : null;
    }

    private void addWhatTheImageOffers() {
        int channels = source.sections.channels;
        boolean rgb = source.sections.bitDepth == 24;
        Map<String, String> offered = new LinkedHashMap<>();
        offered.put("", rgb ? "all colours" : "all channels");
        if (rgb && channels == 1) {
            for (String colour : new String[] {"red", "green", "blue"}) offered.put(String.valueOf(offered.size() - 1), colour);
        } else if (!rgb && channels > 1) {
            for (int k = 0; k < channels; k++) offered.put(String.valueOf(k), "channel " + (k + 1) + (k == source.channel ? " (on display)" : ""));
            values.put("channel", String.valueOf(source.channel));
        }
        if (offered.size() > 1) fields.add(Field.named("channel").offering(offered));
        if (source.selection != null) {
            Rectangle box = source.selection.getBounds();
            Field field = Field.named("selection");
            fields.add(field.labelled(field.label + " (" + box.width + "×" + box.height + " pixels)"));
        }
    }

    private String key(Field field) {
        return "zmend." + task.name() + "." + field.name;
    }

    private boolean isChanged(Field field) {
        return !values.get(field.name).equals(field.standard);
    }

    private GenericDialog show(boolean more) {
        GenericDialog dialog = new GenericDialog(task.label.replace("...", ""));
        dialog.addMessage(source.title + ", " + source.sections.count + " slices\n \n" + Screen.wrapped(task.purpose + " OK is enough."));
        Map<String, Supplier<String>> readers = new LinkedHashMap<>();
        for (Field field : fields) {
            if (rare.indexOf(field) == 0 && more) dialog.addMessage("Rarely needed. What is left empty is chosen from the images.");
            if (more || !rare.contains(field)) readers.put(field.name, add(dialog, field, values.get(field.name)));
        }
        if (!more) dialog.enableYesNoCancel("OK", "More");
        dialog.addHelp(help());
        dialog.showDialog();
        readers.forEach((name, reader) -> values.put(name, reader.get()));
        return dialog;
    }

    private static Supplier<String> add(GenericDialog dialog, Field field, String value) {
        if (field.isSwitch) {
            dialog.addCheckbox(field.label, value.equals("true"));
            Checkbox box = (Checkbox) dialog.getCheckboxes().lastElement();
            return () -> String.valueOf(box.getState());
        }
        if (!field.choices.isEmpty()) {
            dialog.addChoice(field.label, field.choices.values().toArray(new String[0]), field.choices.getOrDefault(value, ""));
            Choice choice = (Choice) dialog.getChoices().lastElement();
            return () -> new ArrayList<>(field.choices.keySet()).get(choice.getSelectedIndex());
        }
        if (field.name.matches("output|base")) dialog.addDirectoryField(field.label, value, 20);
        else if (field.name.equals("map")) dialog.addFileField(field.label, value, 20);
        else dialog.addStringField(field.label, value, 12);
        TextField text = (TextField) dialog.getStringFields().lastElement();
        return () -> text.getText().trim();
    }

    private String help() {
        StringBuilder page = new StringBuilder("<html><body style='width: 400px'><p>" + task.purpose + " The source is never changed.</p><dl>");
        for (Field field : fields) page.append("<dt><b>").append(field.label).append("</b></dt><dd>").append(field.help).append("</dd>");
        return page + "</dl><p>Slices count from 1. Esc cancels a run. Plugins › Macros › Record shows the names for a macro.</p></body></html>";
    }

    private Map<String, String> accept() {
        Map<String, String> options = new LinkedHashMap<>();
        for (Field field : fields) {
            if (field.isRemembered()) Prefs.set(key(field), values.get(field.name));
            if (isChanged(field)) options.put(field.name, values.get(field.name));
        }
        // In a macro, only Mend Stack saves the stack unasked.
        if (values.containsKey("render") && options.containsKey("output")) options.put("render", values.get("render"));
        else options.remove("render");
        return options;
    }
}
