package org.zmend.backend;

import java.io.BufferedReader;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.File;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.URISyntaxException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import org.zmend.Failure;
import org.zmend.data.Messages;

/** One Python process for one job. It ends itself when its input closes, so it cannot outlive us. */
final class ChildProcess {
    private static final String REMEDY = " In a terminal, run: zmend fiji install FIJI_DIR";

    private ChildProcess() {}

    static Map<String, Object> run(Map<String, Object> request, Host host) {
        String python = interpreter();
        ProcessBuilder builder = new ProcessBuilder(python, "-P", "-m", "zmend.fiji._child");
        // Another Python's settings may be in Fiji's environment.
        builder.environment().remove("PYTHONHOME");
        builder.environment().put("PYTHONIOENCODING", "utf-8");
        Process process;
        try {
            process = builder.start();
        } catch (IOException error) {
            throw new Failure("Cannot start the Python interpreter " + python + ". It may have been moved or removed." + REMEDY);
        }
        AtomicReference<String> lastWords = new AtomicReference<>("");
        Thread listener = listen(process, lastWords);
        try (DataOutputStream out = new DataOutputStream(process.getOutputStream());
                DataInputStream in = new DataInputStream(process.getInputStream())) {
            Messages.write(request, out);
            return converse(in, out, host);
        } catch (IOException error) {
            throw new Failure(obituary(process, listener, lastWords));
        }
    }

    private static Map<String, Object> converse(DataInputStream in, DataOutputStream out, Host host) throws IOException {
        while (true) {
            Map<String, Object> message = Messages.read(in);
            if (message.get("kind").equals("result")) return message;
            if (!message.get("kind").equals("read")) {
                Messages.write(host.answer(message), out);
                continue;
            }
            // Pixels follow as bare bytes, a section at a time, so the heap holds only one.
            int[] box = Messages.integers(message.get("box"));
            byte[] section = new byte[host.bytesPerSection(box)];
            for (int z = box[0]; z < box[1]; z++) {
                host.read(new int[] {z, z + 1, box[2], box[3], box[4], box[5]}, ByteBuffer.wrap(section));
                out.write(section);
            }
            out.flush();
        }
    }

    private static Thread listen(Process process, AtomicReference<String> lastWords) {
        Thread thread = new Thread(() -> {
            try (BufferedReader lines = new BufferedReader(new InputStreamReader(process.getErrorStream(), StandardCharsets.UTF_8))) {
                for (String line = lines.readLine(); line != null; line = lines.readLine()) {
                    if (!line.trim().isEmpty()) lastWords.set(line.trim());
                }
            } catch (IOException closed) {
                // The process has ended, and what it said so far is kept.
            }
        }, "zmend-stderr");
        thread.setDaemon(true);
        thread.start();
        return thread;
    }

    private static String obituary(Process process, Thread listener, AtomicReference<String> lastWords) {
        String status = "";
        try {
            if (process.waitFor(3, TimeUnit.SECONDS)) status = " with status " + process.exitValue();
            else process.destroyForcibly();
            listener.join(1000);
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
        }
        String said = lastWords.get();
        return "The Python process ended unexpectedly" + status + (said.isEmpty()
            ? ". It was killed, or ran out of memory. Try again, perhaps with a smaller memory option."
            : ": " + said + ". In a terminal, run: zmend fiji doctor FIJI_DIR");
    }

    /** The interpreter that the installer wrote into a file beside the jar. */
    private static String interpreter() {
        try {
            File jar = new File(ChildProcess.class.getProtectionDomain().getCodeSource().getLocation().toURI());
            for (String line : Files.readAllLines(new File(jar.getParentFile(), "zmend.cfg").toPath())) {
                String entry = line.replace("\ufeff", "").trim();
                if (entry.startsWith("python=")) return entry.substring("python=".length());
            }
        } catch (IOException | URISyntaxException | IllegalArgumentException missing) {
            // The same message serves for a file that is missing and for one without the entry.
        }
        throw new Failure("No Python interpreter is recorded for Zmend." + REMEDY);
    }
}
