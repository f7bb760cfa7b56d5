package org.zmend.entry;

import ij.IJ;
import ij.ImagePlus;
import ij.WindowManager;
import ij.io.DirectoryChooser;
import ij.io.SaveDialog;
import ij.plugin.frame.Recorder;
import java.io.File;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import org.zmend.Failure;
import org.zmend.Screen;
import org.zmend.backend.Backends;
import org.zmend.data.Messages;
import org.zmend.data.Source;
import org.zmend.result.ForScripts;
import org.zmend.result.OpenResults;
import org.zmend.result.Results;
import org.zmend.result.Saving;

/** The commands on a whole result, which is a folder or an open image. */
public enum Stored {
    OPEN("Open Result...") {
        @Override
        void forScript(Map<String, String> options) {
            String folder = only(options, "result").get("result");
            if (folder == null) throw new Failure("Name the folder of the result as result.");
            ImagePlus input = inputOf(folder);
            if (input != WindowManager.getCurrentImage()) Results.display(input);
            ForScripts.show(Job.forScript(Task.MEND, input, onBase(folder)));
        }

        @Override
        void forPerson() {
            String folder = new DirectoryChooser("The folder of a saved result").getDirectory();
            Recorder.resetCommandOptions();
            if (folder == null || !SetUp.isDone()) return;
            ByHand run = new ByHand(Task.MEND, new Source(inputOf(folder)), options("base", folder));
            Recording.run(label, options("result", Recorder.fixPath(folder)), false);
            run.showWithSource();
        }
    },
    SAVE("Save Result...") {
        @Override
        void forScript(Map<String, String> options) {
            if (!only(options, "result", "output").containsKey("output")) throw new Failure("Name a new folder as output.");
            Saving.all(OpenResults.named(options.get("result")), new File(options.get("output")));
        }

        @Override
        void forPerson() {
            Results results = OpenResults.named(null);
            File folder = askForFolder(results);
            if (folder != null) save(results, folder);
        }
    },
    EXPORT("Export Transform...") {
        @Override
        void forScript(Map<String, String> options) {
            String said = export(options);
            if (Screen.attended()) IJ.log(Screen.wrapped(said));
            else System.out.println("Zmend: " + said);
        }

        @Override
        void forPerson() {
            Map<String, String> options = ExportDialog.ask(label);
            if (options == null || !SetUp.isDone()) return;
            forScript(options);
            Recording.run(label, options, false);
        }
    };

    public final String label;

    Stored(String label) {
        this.label = label;
    }

    abstract void forScript(Map<String, String> options);

    abstract void forPerson();

    private static Map<String, String> options(String name, String value) {
        Map<String, String> options = new LinkedHashMap<>();
        options.put(name, value);
        return options;
    }

    private static Map<String, String> onBase(String folder) {
        Map<String, String> options = options("base", folder);
        options.put("details", "true");
        return options;
    }

    Map<String, String> only(Map<String, String> options, String... known) {
        for (String name : options.keySet()) {
            if (!Arrays.asList(known).contains(name)) throw new Failure(label.replace("...", "") + " has no option " + name + ".");
        }
        return options;
    }

    /** An open image of the right size that is no result itself, or else the series where the run found it. */
    private static ImagePlus inputOf(String folder) {
        Map<String, Object> request = new HashMap<>();
        request.put("result", folder);
        Map<String, Object> reply = Backends.run("input", request);
        int[] size = Messages.integers(reply.get("size"));
        ImagePlus active = WindowManager.getCurrentImage();
        if (!reply.containsKey("tiles") && active != null && active.getProp(Source.MARK) == null && active.getHeight() == size[1] && active.getWidth() == size[2]
            && active.getStackSize() % size[0] == 0) {
            return active;
        }
        ImagePlus image = reply.containsKey("read") ? Folders.open((String) reply.get("read"), options("base", folder))
            : reply.containsKey("open") ? IJ.openImage((String) reply.get("open")) : null;
        if (image == null) {
            throw new Failure("The series that this result was made from is not where it was. Open it first: it has " + size[0] + " slices of " + size[2] + "×" + size[1] + ".");
        }
        return image;
    }

    /** Null if the dialog was cancelled. */
    static File askForFolder(Results results) {
        SaveDialog dialog = new SaveDialog("A new folder for the stack, the map and the report", results.source.name() + "-mended", null);
        // The dialog has noted its path for a command that is not being recorded.
        Recorder.resetCommandOptions();
        if (dialog.getFileName() == null) return null;
        File folder = new File(dialog.getDirectory(), dialog.getFileName());
        Saving.requireNew(folder);
        return folder;
    }

    static void save(Results results, File folder) {
        Saving.all(results, folder);
        Map<String, String> options = options("result", results.image.getTitle());
        options.put("output", Recorder.fixPath(folder.getPath()));
        Recording.run(SAVE.label, options, false);
        IJ.showStatus("Zmend: Saved in " + folder);
    }

    /** What there is to say about the export. */
    public static String export(Map<String, String> given) {
        Map<String, Object> request = new HashMap<>();
        String name = given.get("result");
        request.put("result", OpenResults.isTitle(name) ? OpenResults.named(name).folder.getPath() : name);
        given.forEach((key, value) -> request.put("option." + key, value));
        request.remove("option.result");
        return (String) Backends.run("export", request).get("verdict");
    }
}
