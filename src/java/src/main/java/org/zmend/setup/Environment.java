package org.zmend.setup;

import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.File;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import org.zmend.Failure;
import org.zmend.data.Storage;

/** The Python environment that the one jar builds in the user's cache. It counts only once its last file is there. */
public final class Environment {
    /** uv asks them in this order. */
    static final String PYTHON_HOSTS = "releases.astral.sh or GitHub";
    private static final String PREFIX = "environment-";
    private static final String READY = "ready";
    // Unpacked, the downloads take so many times their size.
    private static final int UNPACKED = 4;
    private static final Object BUILDING = new Object();
    private static Bundle bundle;

    private Environment() {}

    public static boolean isBundled() {
        return Bundle.isPresent();
    }

    private static synchronized Bundle bundle() {
        if (!isBundled()) throw new Failure("This jar can download nothing. The one that can is made by: zmend fiji bundle -o Zmend_.jar");
        if (bundle == null) bundle = new Bundle();
        return bundle;
    }

    /** Another zmend gets another folder, so two Fijis can share one or have one each. */
    public static File folder() {
        return new File(Storage.cache(), PREFIX + bundle().digest);
    }

    static Interpreter python() {
        return new Interpreter(new File(folder(), Storage.system().equals("windows") ? "venv/Scripts/python.exe" : "venv/bin/python"), true);
    }

    /** The Python that it was built on may have been removed since. */
    static boolean isBuilt() {
        return isBundled() && new File(folder(), READY).isFile() && python().program.isFile();
    }

    /** What will be downloaded, how large that is, and where it goes. */
    public static String offer() {
        int megabytes = Integer.parseInt(bundle().pins()[2]);
        return "It downloads " + megabytes + " MB of Python libraries (numpy, scipy, numba, OpenCV and others) from "
            + Network.withoutSecrets(new Network().index) + ".\nIf this computer has no Python that fits, it adds one, of about 30 MB, from " + PYTHON_HOSTS + ".\n"
            + "They take up to " + UNPACKED * megabytes + " MB in " + Storage.cache() + ".\nNothing else is changed.";
    }

    public static void build() {
        if (isBuilt()) return;
        synchronized (BUILDING) {
            try (Progress progress = new Progress(); FileChannel lock = lockFile()) {
                while (lock.tryLock() == null) progress.pause("Waiting for another Fiji that is setting up", 0);
                if (!isBuilt()) fill(progress);
            } catch (IOException error) {
                throw Installer.cannotWrite(error.toString());
            }
        }
    }

    private static FileChannel lockFile() throws IOException {
        Files.createDirectories(Storage.cache().toPath());
        return FileChannel.open(new File(Storage.cache(), "set-up.lock").toPath(), CREATE, WRITE);
    }

    private static void fill(Progress progress) throws IOException {
        File folder = folder();
        Storage.remove(folder);
        long needed = UNPACKED * Long.parseLong(bundle().pins()[2]);
        long free = Storage.cache().getUsableSpace() / 1000000;
        if (free < needed && Storage.cache().getTotalSpace() > 0) {
            throw new Failure("The disk is too full. Zmend needs " + needed + " MB in " + Storage.cache() + ", which has " + free + " MB. Free some space, and try again.");
        }
        try {
            Files.createDirectories(folder.toPath());
            new Installer(bundle(), folder, progress).install(python());
            Files.createFile(new File(folder, READY).toPath());
        } finally {
            if (!isBuilt()) Storage.remove(folder);
        }
    }

    /** Those of all versions. Returns how many there were. */
    public static int removeAll() {
        File[] folders = Storage.cache().listFiles(file -> file.getName().startsWith(PREFIX));
        if (folders == null || folders.length == 0) return 0;
        synchronized (BUILDING) {
            try (FileChannel lock = lockFile()) {
                if (lock.tryLock() == null) throw new Failure("Another Fiji is setting up Zmend. Try again when it has finished.");
                for (File folder : folders) {
                    Storage.remove(new File(folder, READY));
                    if (!Storage.remove(folder)) throw new Failure("Cannot remove all of " + folder + ". Close other Fijis that use it, and try again.");
                }
            } catch (IOException error) {
                throw Installer.cannotWrite(error.toString());
            }
        }
        return folders.length;
    }
}
