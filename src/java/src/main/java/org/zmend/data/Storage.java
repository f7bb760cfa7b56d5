package org.zmend.data;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.Locale;
import java.util.stream.Stream;
import org.zmend.Failure;

/** Room on the heap and on the disk. */
public final class Storage {
    private static File temporary;

    private Storage() {}

    /** Whether the heap holds so much, and as much again. */
    public static boolean heapHolds(long bytes) {
        if (2 * bytes >= Runtime.getRuntime().maxMemory()) return false;
        if (2 * bytes >= freeHeap()) System.gc();
        return 2 * bytes < freeHeap();
    }

    private static long freeHeap() {
        Runtime runtime = Runtime.getRuntime();
        return runtime.maxMemory() - runtime.totalMemory() + runtime.freeMemory();
    }

    /** linux, macos or windows. */
    public static String system() {
        String name = System.getProperty("os.name").toLowerCase(Locale.ROOT);
        return name.startsWith("windows") ? "windows" : name.startsWith("mac") ? "macos" : name;
    }

    /** Zmend's folder in the user's cache. Fiji's own may be read-only, and two Fijis share this. */
    public static File cache() {
        String named = System.getenv(system().equals("windows") ? "LOCALAPPDATA" : "XDG_CACHE_HOME");
        if (named != null && new File(named).isAbsolute()) return new File(named, "zmend");
        return new File(System.getProperty("user.home"), system().equals("macos") ? "Library/Caches/zmend" : ".cache/zmend");
    }

    /** A new folder, which goes when ImageJ ends. */
    public static synchronized File temporaryFolder() {
        try {
            if (temporary == null || !temporary.isDirectory()) {
                File own = Files.createTempDirectory("zmend-").toFile();
                Runtime.getRuntime().addShutdownHook(new Thread(() -> remove(own)));
                temporary = own;
            }
            return Files.createTempDirectory(temporary.toPath(), "result-").toFile();
        } catch (IOException error) {
            throw new Failure("Cannot make a folder in " + System.getProperty("java.io.tmpdir") + ". Is the disk full?");
        }
    }

    /** Remove a folder with all in it, and follow no link. Returns whether it is gone. */
    public static boolean remove(File folder) {
        try (Stream<Path> paths = Files.walk(folder.toPath())) {
            paths.sorted(Comparator.reverseOrder()).map(Path::toFile).forEach(File::delete);
        } catch (IOException | java.io.UncheckedIOException missing) {
            // What is left tells.
        }
        return !folder.exists();
    }
}
