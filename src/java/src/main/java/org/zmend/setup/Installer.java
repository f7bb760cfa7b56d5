package org.zmend.setup;

import java.io.ByteArrayInputStream;
import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.ToDoubleFunction;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;
import org.zmend.Failure;
import org.zmend.data.Storage;

/** The steps from an empty folder to a Python with zmend: fetch uv, and have it do the rest. */
final class Installer {
    private static final String AGAIN = " Nothing was kept, so you can simply try again.";
    private static final Pattern FINISHED = Pattern.compile("(?ms)^Downloading (\\S+) \\(([\\d.]+)MiB\\)$(?=.*^ Download\\w+ \\1$)");
    private static final int MOST_WORDS = 400;

    private final Bundle bundle;
    private final File folder;
    // All that is not needed afterwards.
    private final File scratch;
    private final File uv;
    private final Progress progress;
    private final Network network = new Network();

    Installer(Bundle bundle, File folder, Progress progress) {
        this.bundle = bundle;
        this.folder = folder;
        this.progress = progress;
        scratch = new File(folder, "scratch");
        uv = new File(scratch, Storage.system().equals("windows") ? "uv.exe" : "uv");
    }

    void install(Interpreter python) throws IOException {
        Files.createDirectory(scratch.toPath());
        for (String name : new String[] {Bundle.LOCK, bundle.wheel}) Files.write(new File(scratch, name).toPath(), Bundle.read(name));
        double megabytes = Double.parseDouble(bundle.pins()[2]);
        unpack(fetchUv(megabytes));
        String program = python.program.getPath();
        run("Finding or downloading Python", log -> 0.1, uv("venv", "--no-project", "--python", bundle.pythons, new File(folder, "venv").getPath()));
        run("Downloading the libraries", log -> 0.12 + 0.8 * downloaded(log) / megabytes,
            uv("pip", "install", "--python", program, "--no-deps", "--require-hashes", "--only-binary", ":all:", "-r", Bundle.LOCK));
        run("Installing zmend", log -> 0.92, uv("pip", "install", "--python", program, "--no-deps", "--offline", bundle.wheel));
        if (Storage.system().equals("windows")) {
            Runtimes.addMicrosofts(new File(System.getenv("SystemRoot"), "System32"), new File(System.getProperty("java.home"), "bin"), new File(folder, "venv/Lib/site-packages"));
        }
        run("Trying it", log -> 0.95, python.command("-c", "import zmend.fiji._backend, cv2"));
        Storage.remove(scratch);
    }

    private byte[] fetchUv(double megabytes) {
        String[] pins = bundle.pins();
        String stage = "Downloading the installer, uv";
        progress.at(stage, 0);
        byte[] wheel;
        try {
            wheel = new Download(network).file("uv", pins[0], bytes -> progress.at(stage, bytes / 1e6 / megabytes));
        } catch (IOException | IllegalArgumentException error) {
            throw noNetwork(error.getClass() == IOException.class ? error.getMessage() : error.getClass().getSimpleName() + ": " + error.getMessage());
        }
        if (!Bundle.sha256(wheel).equals(pins[1])) throw wrongHash(pins[0]);
        return wheel;
    }

    private void unpack(byte[] wheel) throws IOException {
        try (ZipInputStream files = new ZipInputStream(new ByteArrayInputStream(wheel))) {
            for (ZipEntry entry = files.getNextEntry(); entry != null; entry = files.getNextEntry()) {
                if (entry.getName().endsWith("/scripts/" + uv.getName())) Files.copy(files, uv.toPath());
            }
        }
        if (!uv.setExecutable(true)) throw new IOException("programs cannot be kept there");
    }

    private ProcessBuilder uv(String... arguments) {
        List<String> words = new ArrayList<>(Arrays.asList(uv.getPath(), "--no-config", "--system-certs", "--color", "never"));
        words.addAll(Arrays.asList(arguments));
        ProcessBuilder builder = new ProcessBuilder(words);
        Map<String, String> variables = builder.environment();
        // A user's settings for uv are for their own projects, and may fail or break this one. Those of the network stay.
        variables.keySet().removeIf(name -> name.matches("(?i)PYTHONHOME|PYTHONPATH|UV_.*") && !name.matches(Network.OF_UV));
        variables.put("UV_PYTHON_INSTALL_DIR", new File(folder, "python").getPath());
        variables.put("UV_CACHE_DIR", new File(scratch, "cache").getPath());
        network.tell(variables);
        return builder;
    }

    private static double downloaded(String log) {
        double megabytes = 0;
        for (Matcher file = FINISHED.matcher(log); file.find();) megabytes += Double.parseDouble(file.group(2));
        return megabytes;
    }

    private void run(String stage, ToDoubleFunction<String> share, ProcessBuilder command) throws IOException {
        File log = new File(scratch, "log");
        Process process = command.directory(scratch).redirectErrorStream(true).redirectOutput(log).start();
        Thread ending = new Thread(process::destroyForcibly);
        Runtime.getRuntime().addShutdownHook(ending);
        try {
            while (process.isAlive()) progress.pause(stage, share.applyAsDouble(text(log)));
        } finally {
            stop(process);
            Runtime.getRuntime().removeShutdownHook(ending);
        }
        if (process.exitValue() != 0) throw explained(stage, text(log));
    }

    /** Its files are about to be removed. */
    private static void stop(Process process) {
        try {
            if (process.isAlive()) process.destroyForcibly().waitFor();
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
        }
    }

    private static String text(File log) throws IOException {
        return new String(Files.readAllBytes(log.toPath()), StandardCharsets.UTF_8);
    }

    private Failure explained(String stage, String log) {
        String all = log.replaceAll("(?m)^(Using|Resolved| ?Download(ing|ed)|Prepared|warning:) .*$", "").replaceAll("[\\s×│├╰─▶]+", " ").trim();
        String said = Network.withoutSecrets(all.length() > MOST_WORDS ? all.substring(0, MOST_WORDS / 2) + " … " + all.substring(all.length() - MOST_WORDS / 2) : all);
        String cause = said.replaceFirst("(?i).*(cause|caused by): ", "");
        String plain = all.toLowerCase(Locale.ROOT);
        if (saysFull(plain) || folder.getUsableSpace() < 1 << 20) return cannotWrite("the disk is full");
        if (plain.contains("hash mismatch")) return wrongHash(all.replaceFirst("(?i).*hash mismatch for `([^`]*)`.*", "$1"));
        if (stage.contains("Python") && plain.matches(".*(failed to download|request failed).*")) {
            return new Failure("This computer has no Python that fits, and none could be downloaded from " + Environment.PYTHON_HOSTS + " (" + cause + "). Check the network, or install a Python." + AGAIN);
        }
        if (plain.matches(".*(dll load failed|llvmlite\\.dll).*")) {
            return new Failure("This computer lacks Microsoft's Visual C++ Redistributable, which numba needs (" + cause + "). Install it." + AGAIN);
        }
        if (plain.matches(".*(failed to (download|fetch)|request failed).*")) return noNetwork(cause);
        return new Failure(stage + " failed: " + said + "." + AGAIN);
    }

    private Failure noNetwork(String cause) {
        return new Failure(Network.withoutSecrets("Cannot download from " + network.index + (network.proxy.isEmpty() ? "" : " through " + network.proxy) + " (" + cause
            + "). Check the network, and the proxy under Edit › Options › Proxy Settings.") + AGAIN);
    }

    private static Failure wrongHash(String name) {
        return new Failure("The download of " + name + " has the wrong hash: it was damaged or changed on the way, and was not used." + AGAIN);
    }

    private static boolean saysFull(String text) {
        return text.matches("(?is).*(disk is full|no space left|not enough space|quota exceeded).*");
    }

    static Failure cannotWrite(String cause) {
        return new Failure("Cannot write to " + Storage.cache() + (saysFull(cause) ? ": the disk is full. Free some space." : ": " + cause + ".") + AGAIN);
    }
}
