package org.zmend.entry;

import ij.ImagePlus;
import ij.WindowManager;
import ij.io.DirectoryChooser;
import ij.plugin.frame.Recorder;
import java.io.File;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;
import org.zmend.data.Source;
import org.zmend.result.Results;
import org.zmend.window.ResultWindow;

/** A command that a person runs: the dialog, the job, its recording, and what the result window asks for. */
final class ByHand implements ResultWindow.Actions {
    private final Map<String, String> options;
    private final Results results;

    ByHand(Task task, Source source, Map<String, String> options) {
        this.options = options;
        results = Job.run(task, source, options, true, true);
    }

    static void start(Task task, ImagePlus active) {
        String folder = task == Task.FOLDER ? new DirectoryChooser("The folder of the sections").getDirectory() : null;
        Recorder.resetCommandOptions();
        if (task == Task.FOLDER && (folder == null || !SetUp.isDone())) return;
        ImagePlus image = folder == null ? active : Folders.open(folder, Collections.emptyMap());
        Source source = new Source(image);
        Map<String, String> options = OptionsDialog.ask(task, source);
        if (options == null || !SetUp.isDone()) return;
        // These are known only now, and decide how tiles are stitched.
        boolean again = options.containsKey("tile_grid") || options.containsKey("base") && source.mosaic != null;
        if (folder != null && again) source = new Source(Folders.open(folder, options));
        ByHand run = new ByHand(task, source, options);
        Map<String, String> recorded = run.recorded();
        if (folder != null) recorded.put("folder", Recorder.fixPath(folder));
        // The user may have turned to another image meanwhile, and that has been recorded.
        if (folder != null || source.image.getWindow() == WindowManager.getCurrentWindow()) Recording.run(task.label, recorded, folder == null);
        else Recording.runOn(source, task.label, recorded);
        if (folder == null) run.show();
        else run.showWithSource();
    }

    /** The recording may go on to select a window that a button opened, so its replay opens them all. */
    private Map<String, String> recorded() {
        Map<String, String> all = new LinkedHashMap<>();
        all.put("details", "true");
        all.putAll(options);
        return all;
    }

    /** ImageJ records that a window opens, so the source waits until its command is recorded. */
    void showWithSource() {
        if (results.source.image.getWindow() == null) Results.display(results.source.image);
        show();
    }

    private void show() {
        if (Recorder.record) results.reserveTitles();
        Results.display(results.image);
        ResultWindow.open(results, this);
    }

    @Override
    public ByHand applyAgain(Map<String, String> edits) {
        Map<String, String> again = results.entries("again.");
        again.putAll(edits);
        if (again.containsKey("slice_order")) again.keySet().removeIf(name -> name.matches("(known_)?positions"));
        if (again.containsKey("output")) again.put("overwrite", "true");
        ByHand run = new ByHand(Task.MEND, results.source, again);
        Recording.runOn(results.source, Task.MEND.label, run.recorded());
        run.show();
        return run;
    }

    @Override
    public File askForFolder() {
        return Stored.askForFolder(results);
    }

    @Override
    public void save(File folder) {
        Stored.save(results, folder);
    }
}
