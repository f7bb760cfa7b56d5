package org.zmend.backend;

import java.io.BufferedReader;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import org.zmend.Failure;
import org.zmend.data.Messages;
import org.zmend.setup.Interpreter;

/** One Python process for one job. It ends itself when its input closes, so it cannot outlive us. */
final class ChildProcess {
    private ChildProcess() {}

    static Map<String, Object> run(Interpreter python, Map<String, Object> request, Host host) {
        Process process;
        try {
            process = python.command("-m", "zmend.fiji._child").start();
        } catch (IOException error) {
            throw new Failure("Cannot start the Python interpreter " + python.program + ". It may have been moved or removed." + Interpreter.REMEDY);
        }
        AtomicReference<String> lastWords = new AtomicReference<>("");
        Thread listener = listen(process, lastWords);
        try (DataOutputStream out = new DataOutputStream(process.getOutputStream());
                DataInputStream in = new DataInputStream(process.getInputStream())) {
            Messages.write(request, out);
            return converse(in, out, host);
        } catch (IOException error) {
            throw new Failure(obituary(python, process, listener, lastWords));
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

    private static String obituary(Interpreter python, Process process, Thread listener, AtomicReference<String> lastWords) {
        String status = "";
        try {
            if (process.waitFor(3, TimeUnit.SECONDS)) status = " with status " + process.exitValue();
            else process.destroyForcibly();
            listener.join(1000);
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
        }
        String said = lastWords.get();
        if (said.contains("No module named") || said.contains("python -h")) {
            return "The Python " + python.program + " cannot run zmend: " + said + ". It must be 3.11 or later, with zmend installed." + Interpreter.REMEDY;
        }
        return "The Python process ended unexpectedly" + status + (said.isEmpty()
            ? ". It was killed, or ran out of memory. Close other programs or images, and try again."
            : ": " + said + "." + Interpreter.REMEDY);
    }
}
