package org.zmend.backend;

import ij.IJ;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Function;
import javax.script.ScriptContext;
import javax.script.SimpleScriptContext;

/** Finds the Python that does the work: in this process if there is one, or else a child. */
public final class Backends {
    private static final String ATTACH = "try:\n"
        + "    from zmend.fiji._jvm import backend\n"
        + "except ImportError:\n"
        + "    pass\n"
        + "else:\n"
        + "    offer.accept(backend())\n";

    private static volatile Function<Map<String, Object>, Map<String, Object>> inProcess;

    private Backends() {}

    /** Internal: Python hands over its function here. */
    public static void use(Function<Map<String, Object>, Map<String, Object>> python) {
        inProcess = python;
    }

    public static Map<String, Object> run(Map<String, Object> request, Host host) {
        if (inProcess == null) attachToPythonMode();
        if (inProcess == null) return ChildProcess.run(request, host);
        Map<String, Object> withHost = new HashMap<>(request);
        withHost.put("host", host);
        return inProcess.apply(withHost);
    }

    /** In Fiji's Python mode, pyimagej has left a script runner in the ObjectService. */
    @SuppressWarnings("unchecked")
    private static synchronized void attachToPythonMode() {
        try {
            ClassLoader loader = IJ.getClassLoader();
            // Only ImageJ2's legacy layer answers for the context. Plain ImageJ would complain.
            Object legacy = Class.forName("net.imagej.legacy.LegacyService", false, loader).getMethod("getInstance").invoke(null);
            if (legacy == null) return;
            Object context = legacy.getClass().getMethod("getContext").invoke(legacy);
            Class<?> type = Class.forName("org.scijava.object.ObjectService", false, loader);
            Object objects = context.getClass().getMethod("getService", Class.class).invoke(context, type);
            for (Object runner : (List<?>) type.getMethod("getObjects", Class.class).invoke(objects, Function.class)) {
                if ("PythonScriptRunner".equals(type.getMethod("getName", Object.class).invoke(objects, runner))) {
                    ((Function<Object, Object>) runner).apply(new Script());
                }
            }
        } catch (ReflectiveOperationException | LinkageError absent) {
            // There is no ImageJ2 here, and so no Python mode.
        }
    }

    /** The argument that the script runner expects. */
    public static final class Script {
        public final String script = ATTACH;
        public final Map<String, Object> vars = new HashMap<>();
        public final ScriptContext scriptContext = new SimpleScriptContext();

        Script() {
            Consumer<Function<Map<String, Object>, Map<String, Object>>> offer = Backends::use;
            vars.put("offer", offer);
        }
    }
}
