package org.zmend;

import org.scijava.Priority;
import org.scijava.module.Module;
import org.scijava.module.process.AbstractPreprocessorPlugin;
import org.scijava.module.process.PreprocessorPlugin;
import org.scijava.plugin.Plugin;

/**
 * Marks the inputs and outputs of our commands as settled. Otherwise SciJava would open a dialog
 * for each option that a script left out, and a window for each output that is shown already.
 * It comes before the preprocessor that would turn each missing number into 0.
 */
@Plugin(type = PreprocessorPlugin.class, priority = Priority.VERY_HIGH + 1)
public final class NoDialog extends AbstractPreprocessorPlugin {
    @Override
    public void process(Module module) {
        if (module.getDelegateObject() instanceof ZmendCommand || module.getDelegateObject() instanceof ExportTransform) {
            module.getInfo().inputs().forEach(input -> module.resolveInput(input.getName()));
            module.getInfo().outputs().forEach(output -> module.resolveOutput(output.getName()));
        }
    }
}
