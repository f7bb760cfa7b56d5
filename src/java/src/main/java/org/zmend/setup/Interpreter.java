package org.zmend.setup;

import java.io.File;
import java.io.IOException;
import java.net.URISyntaxException;
import java.net.URL;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.StandardCopyOption;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.regex.Matcher;
import org.zmend.Failure;
import org.zmend.data.Storage;

/** A Python that can run zmend: the one chosen in the set-up, the one that `zmend fiji install` noted, or our own. */
public final class Interpreter {
    public static final String REMEDY = " See Plugins › Zmend › Set Up Zmend.";
    private static final String KEY = "python=";

    public final File program;
    // Our own is shielded from the settings of the user's Pythons.
    private final boolean ours;

    Interpreter(File program, boolean ours) {
        this.program = program;
        this.ours = ours;
    }

    /** Given the program, or the folder of an environment. */
    public static Interpreter at(String path) {
        if (path.isEmpty()) throw new Failure("Name the Python: its program, or the folder of its environment.");
        File given = new File(path.replaceFirst("^~(?=[/\\\\])", Matcher.quoteReplacement(System.getProperty("user.home")))).getAbsoluteFile();
        for (String inside : new String[] {"", "bin/python", "bin/python3", "python.exe", "Scripts/python.exe"}) {
            if (new File(given, inside).isFile()) return new Interpreter(new File(given, inside), false);
        }
        throw new Failure("There is no Python at " + given + ".");
    }

    /** The one that was named last, or null. */
    public static Interpreter chosen() {
        File installed = new File(jarFolder(), "zmend.cfg");
        String named = entry(choice().lastModified() >= installed.lastModified() ? choice() : installed);
        if (named.isEmpty() && Environment.isBuilt()) return Environment.python();
        if (named.isEmpty()) named = entry(installed);
        return named.isEmpty() ? null : new Interpreter(new File(named), false);
    }

    public static Interpreter required() {
        Interpreter chosen = chosen();
        if (chosen != null) return chosen;
        throw new Failure(Environment.isBundled()
            ? "Zmend needs a set-up, this once. " + Environment.offer().replace('\n', ' ') + " To agree, first use run(\"Set Up Zmend...\", \"download\");"
            : "No Python interpreter is recorded for Zmend." + REMEDY + " Or, in a terminal, run: zmend fiji install FIJI_DIR");
    }

    /** Null stands for our own. */
    public static void choose(Interpreter own) {
        try {
            Files.createDirectories(Storage.cache().toPath());
            File draft = File.createTempFile("python", ".unfinished", Storage.cache());
            Files.write(draft.toPath(), (KEY + (own == null ? "" : own.program) + "\n").getBytes(StandardCharsets.UTF_8));
            Files.move(draft.toPath(), choice().toPath(), StandardCopyOption.REPLACE_EXISTING);
        } catch (IOException error) {
            throw new Failure("Cannot note the choice in " + Storage.cache() + ". The disk may be full or read-only.");
        }
    }

    public static void forget() {
        Storage.remove(choice());
    }

    /** Each Fiji has its own, outside its folder, which may be read-only. */
    private static File choice() {
        return new File(Storage.cache(), "python-" + Integer.toHexString(jarFolder().getPath().hashCode()) + ".cfg");
    }

    private static String entry(File file) {
        return entry(file, KEY);
    }

    private static String entry(File file, String key) {
        try {
            for (String line : Files.readAllLines(file.toPath())) {
                String entry = line.replace("\ufeff", "").trim();
                if (entry.startsWith(key)) return entry.substring(key.length());
            }
        } catch (IOException missing) {
            // A file that is missing is like one without the entry.
        }
        return "";
    }

    private static File jarFolder() {
        return fileOf(Interpreter.class.getProtectionDomain().getCodeSource().getLocation()).getParentFile();
    }

    /** new File(URI) refuses the host of a network path on Windows, and some loaders escape nothing. */
    public static File fileOf(URL address) {
        String path = address.getPath();
        try {
            path = address.toURI().getPath();
        } catch (URISyntaxException unescaped) {
            // Then it is a path as it stands.
        }
        String host = address.getAuthority();
        return new File(host == null || host.isEmpty() || host.equals("localhost") ? path : "//" + host + path);
    }

    public ProcessBuilder command(String... arguments) {
        List<String> words = new ArrayList<>(Arrays.asList(program.getPath(), ours ? "-I" : "-P", "-X", "utf8"));
        words.addAll(Arrays.asList(arguments));
        ProcessBuilder builder = new ProcessBuilder(words);
        Map<String, String> variables = builder.environment();
        // Another Python's settings may be in Fiji's environment.
        variables.remove("PYTHONHOME");
        variables.put("PYTHONIOENCODING", "utf-8");
        File folder = program.getAbsoluteFile().getParentFile();
        addConda(variables, folder);
        String base = entry(new File(folder.getParentFile(), "pyvenv.cfg"), "home = ");
        if (!base.isEmpty()) addConda(variables, new File(base));
        return builder;
    }

    /** On Windows, conda's Python lies at the top of its environment, and finds its libraries only on the PATH. */
    private static void addConda(Map<String, String> variables, File top) {
        if (!new File(top, "conda-meta").isDirectory()) return;
        String name = variables.keySet().stream().filter("PATH"::equalsIgnoreCase).findAny().orElse("PATH");
        StringJoiner path = new StringJoiner(File.pathSeparator);
        for (String inside : new String[] {"", "Library/mingw-w64/bin", "Library/usr/bin", "Library/bin", "Scripts"}) path.add(new File(top, inside).getPath());
        variables.merge(name, path.toString(), (old, own) -> own + File.pathSeparator + old);
    }
}
