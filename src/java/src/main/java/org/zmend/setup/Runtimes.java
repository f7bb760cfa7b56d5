package org.zmend.setup;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Internal. numba's wheels for Windows need Microsoft's C++ runtime, and do not bring it. Java does. */
public final class Runtimes {
    private static final String LIBRARY = "msvcp140.dll";

    private Runtimes() {}

    /** If the system lacks it, copy Java's beside each library of numba, where Windows looks first. */
    public static void addMicrosofts(File system, File java, File packages) throws IOException {
        File own = new File(java, LIBRARY);
        if (new File(system, LIBRARY).isFile() || !own.isFile()) return;
        for (String name : new String[] {"numba", "llvmlite"}) {
            for (Path folder : foldersWithLibraries(new File(packages, name))) {
                if (!Files.exists(folder.resolve(LIBRARY))) Files.copy(own.toPath(), folder.resolve(LIBRARY));
            }
        }
    }

    private static Set<Path> foldersWithLibraries(File root) throws IOException {
        if (!root.isDirectory()) return Collections.emptySet();
        try (Stream<Path> files = Files.walk(root.toPath())) {
            return files.filter(file -> file.toString().matches("(?is).*\\.(pyd|dll)")).map(Path::getParent).collect(Collectors.toSet());
        }
    }
}
