package org.zmend.entry;

import ij.ImagePlus;
import ij.WindowManager;
import ij.gui.GenericDialog;
import ij.io.SaveDialog;
import ij.plugin.frame.Recorder;
import java.awt.Choice;
import java.awt.TextField;
import java.io.File;
import java.util.LinkedHashMap;
import java.util.Map;
import org.zmend.data.Source;

/** Asks which transform is to be exported, for which program, and where to. */
final class ExportDialog {
    private static final String[] FORMATS = {"imod", "render", "field"};
    private static final String[] WORDS = {"IMOD: affine transforms", "Render: tile specs", "OME-Zarr: the whole displacement field"};
    private static final String[] ENDINGS = {".xg", ".json", ".ome.zarr"};

    private ExportDialog() {}

    /** A macro's options, or null if a dialog was cancelled. */
    static Map<String, String> ask(String label) {
        ImagePlus active = WindowManager.getCurrentImage();
        GenericDialog dialog = new GenericDialog(label.replace("...", ""));
        dialog.addDirectoryField("Result (folder or title)", active == null || active.getProp(Source.MARK) == null ? "" : active.getTitle(), 24);
        dialog.addChoice("For", WORDS, WORDS[0]);
        dialog.showDialog();
        if (!dialog.wasOKed()) return null;
        int format = ((Choice) dialog.getChoices().get(0)).getSelectedIndex();
        SaveDialog where = new SaveDialog("The file for the transform", "transform" + ENDINGS[format], null);
        Recorder.resetCommandOptions();
        if (where.getFileName() == null) return null;
        File file = new File(where.getDirectory(), where.getFileName());
        Map<String, String> options = new LinkedHashMap<>();
        // The field ends even a title with a separator.
        options.put("result", ((TextField) dialog.getStringFields().get(0)).getText().trim().replaceFirst("(?<=.)[/\\\\]$", ""));
        options.values().removeIf(String::isEmpty);
        options.put("to", FORMATS[format]);
        options.put("file", Recorder.fixPath(file.getPath()));
        return options;
    }
}
