package org.zmend.backend;

import ij.IJ;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Function;
import javax.script.ScriptContext;
import javax.script.SimpleScriptContext;
import org.zmend.Failure;
import org.zmend.setup.Interpreter;

/** Finds the Python that does the work: in this process if there is one, or else a child. */
public final class Backends {
    private static final String PROTOCOL = "4";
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

    public static boolean isReady() {
        return isInProcess() || Interpreter.chosen() != null;
    }

    private static boolean isInProcess() {
        if (inProcess == null) attachToPythonMode();
        return inProcess != null;
    }

    /** Python's reply. An error in it is thrown. */
    public static Map<String, Object> run(Map<String, Object> request, Host host) {
        return run(request, host, null);
    }

    /** The same, of a job that needs no image. */
    public static Map<String, Object> run(String job, Map<String, Object> request) {
        request.put("job", job);
        return run(request, new Host(null, 0), null);
    }

    /** What there is to say about a Python that works: about `own`, or else the one in use. */
    public static String check(Interpreter own) {
        return (String) run(Collections.singletonMap("job", "check"), new Host(null, 0), own).get("verdict");
    }

    private static Map<String, Object> run(Map<String, Object> given, Host host, Interpreter own) {
        Map<String, Object> request = new LinkedHashMap<>(given);
        request.put("protocol", PROTOCOL);
        IJ.resetEscape();
        IJ.showStatus("Zmend: Starting");
        Map<String, Object> reply;
        try {
            if (own == null && isInProcess()) {
                request.put("host", host);
                reply = inProcess.apply(request);
            } else {
                reply = ChildProcess.run(own == null ? Interpreter.required() : own, request, host);
            }
        } finally {
            IJ.showProgress(1.0);
            IJ.showStatus("");
        }
        if (reply.containsKey("cancelled")) throw new Failure(Failure.CANCELLED);
        String error = (String) reply.get("error");
        if (error == null) return reply;
        throw new Failure(error);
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
