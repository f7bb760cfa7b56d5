package org.zmend.entry;

import ij.plugin.frame.Recorder;
import java.util.Map;
import org.zmend.data.Source;

/** Lines for the macro recorder. ImageJ would also record a command that failed, and spoil one with an "é". */
final class Recording {
    private Recording() {}

    /** ImageJ is not to record the command itself. */
    static void takeOver() {
        if (Recorder.record) Recorder.setCommand(null);
    }

    static void run(String label, Map<String, String> options, boolean onImage) {
        write(call(label, options, onImage), true);
    }

    /** A run while another image is in front. */
    static void runOn(Source source, String label, Map<String, String> options) {
        boolean script = Recorder.scriptMode();
        String title = Recorder.fixString(source.image.getTitle());
        boolean open = source.image.getWindow() != null;
        write(script ? "imp = WindowManager.getImage(\"" + title + "\");" : "selectImage(\"" + title + "\");", open);
        write(call(label, options, true), open);
    }

    private static String call(String label, Map<String, String> options, boolean onImage) {
        String start = !Recorder.scriptMode() ? "run(" : onImage ? "IJ.run(imp, " : "IJ.run(";
        return start + "\"" + label + "\", \"" + Recorder.fixString(MacroOptions.format(options)) + "\");";
    }

    /** A line on an image that has been closed could not replay. */
    private static void write(String line, boolean replays) {
        if (Recorder.record) Recorder.recordString((replays ? "" : "// ") + line + "\n");
    }
}
