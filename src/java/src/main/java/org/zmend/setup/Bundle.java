package org.zmend.setup;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.math.BigInteger;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Properties;
import org.zmend.Failure;
import org.zmend.data.Storage;

/** What `zmend fiji bundle` put into this jar: zmend's wheel, and pins of all else. */
final class Bundle {
    static final String LOCK = "requirements.lock";
    private static final String DOWNLOADS = "downloads.properties";

    /** The versions of Python that the lock serves, and the name of zmend's wheel. */
    final String pythons;
    final String wheel;
    /** It changes with the lock and with zmend. */
    final String digest;
    private final Properties downloads = new Properties();

    Bundle() {
        try {
            downloads.load(new ByteArrayInputStream(read(DOWNLOADS)));
            pythons = downloads.getProperty("python");
            wheel = downloads.getProperty("wheel");
            digest = sha256(read(DOWNLOADS), read(LOCK), read(wheel)).substring(0, 16);
        } catch (IOException error) {
            throw new Failure("Zmend's jar is damaged, or was replaced. Copy it into the plugins folder again, and restart.");
        }
    }

    static boolean isPresent() {
        return Bundle.class.getResource(DOWNLOADS) != null;
    }

    /** For this computer: the name of uv's wheel, its SHA-256, and the megabytes of all downloads. */
    String[] pins() {
        String platform = Storage.system() + "-" + System.getProperty("os.arch").replace("amd64", "x86_64").replace("arm64", "aarch64");
        String pins = downloads.getProperty(platform);
        // A 32-bit Java, or one for ARM, on a Windows that runs our Python all the same.
        if (pins == null && Storage.system().equals("windows")) pins = downloads.getProperty("windows-x86_64");
        if (pins == null) throw new Failure("Zmend has nothing to download for " + platform + ". Use a Python of your own: run(\"Set Up Zmend...\", \"python=[PATH]\");");
        return pins.split(" ");
    }

    static byte[] read(String name) throws IOException {
        try (InputStream in = Bundle.class.getResourceAsStream(name)) {
            if (in == null) throw new IOException(name + " is missing");
            return Download.read(in, done -> {});
        }
    }

    static String sha256(byte[]... parts) {
        try {
            MessageDigest digest = MessageDigest.getInstance("SHA-256");
            for (byte[] part : parts) digest.update(part);
            return String.format("%064x", new BigInteger(1, digest.digest()));
        } catch (NoSuchAlgorithmException inEveryJava) {
            throw new AssertionError(inEveryJava);
        }
    }
}
