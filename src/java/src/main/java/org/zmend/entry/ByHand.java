package org.zmend.entry;

import ij.ImagePlus;
import ij.WindowManager;
import ij.plugin.frame.Recorder;
import java.io.File;
import java.util.LinkedHashMap;
import java.util.Map;
import org.zmend.backend.Backends;
import org.zmend.data.Source;
import org.zmend.data.Storage;
import org.zmend.result.Results;
import org.zmend.result.Saving;
import org.zmend.window.ResultWindow;

/** A command that a person runs: the dialog, the job, its recording, and what the result window asks for. */
final class ByHand implements ResultWindow.Actions {
    private final Task task;
    private final Map<String, String> options;
    private final Results results;

    private ByHand(Task task, Source source, Map<String, String> options) {
        this.task = task;
        this.options = options;
        File folder = Storage.temporaryFolder();
        try {
            results = Job.run(task, source, options, true, folder);
        } catch (RuntimeException | Error failure) {
            Storage.remove(folder);
            throw failure;
        }
    }

    static void start(Task task, ImagePlus image) {
        Source source = new Source(image);
        Map<String, String> options = OptionsDialog.ask(task, source);
        if (options == null || !(Backends.isReady() || SetUp.beforeFirstCommand())) return;
        ByHand run = new ByHand(task, source, options);
        // The user may have turned to another image meanwhile, and that has been recorded.
        if (source.image.getWindow() == WindowManager.getCurrentWindow()) Recording.run(task.label, run.recorded(), true);
        else Recording.runOn(source, task.label, run.recorded(), false);
        run.show();
    }

    /** The recording may go on to select a window that a button opened, so its replay opens them all. */
    private Map<String, String> recorded() {
        Map<String, String> all = new LinkedHashMap<>();
        all.put("details", "true");
        all.putAll(options);
        return all;
    }

    private void show() {
        if (Recorder.record) results.reserveTitles();
        results.present(results.image);
        ResultWindow.open(results, this);
    }

    @Override
    public ByHand applyAgain(Map<String, String> edits) {
        Map<String, String> again = results.entries("again.");
        again.putAll(edits);
        if (again.containsKey("output")) again.put("overwrite", "true");
        ByHand run = new ByHand(Task.MEND, results.source, again);
        Recording.runOn(results.source, Task.MEND.label, run.recorded(), false);
        run.show();
        return run;
    }

    @Override
    public void save(File folder) {
        Saving.all(results, folder);
        Map<String, String> saving = new LinkedHashMap<>(options);
        saving.put("output", Recorder.fixPath(folder.getPath()));
        saving.put("render", "true");
        Recording.runOn(results.source, task.label, saving, true);
    }
}
