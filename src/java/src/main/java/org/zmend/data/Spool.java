package org.zmend.data;

import static java.nio.file.StandardOpenOption.CREATE_NEW;
import static java.nio.file.StandardOpenOption.DELETE_ON_CLOSE;
import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.WRITE;

import ij.IJ;
import java.io.File;
import java.io.IOException;
import java.lang.ref.Reference;
import java.lang.ref.WeakReference;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.AsynchronousFileChannel;
import java.util.HashMap;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.function.IntFunction;
import org.zmend.Failure;

/** Planes in a temporary file, which the system removes however ImageJ ends. */
final class Spool {
    private static final int PIECE = 1 << 18;
    private static final Map<Reference<Spool>, AsynchronousFileChannel> OPEN = new HashMap<>();

    // An ordinary channel would close for good when a thread that reads it is interrupted.
    private final AsynchronousFileChannel file;
    private final int bitDepth;
    private final int size;
    private final int bytesPerPixel;

    private Spool(File folder, int bitDepth, int size) throws IOException {
        this.bitDepth = bitDepth;
        this.size = size;
        bytesPerPixel = bitDepth == 24 ? 4 : bitDepth / 8;
        file = AsynchronousFileChannel.open(new File(folder, "zmend-" + UUID.randomUUID()).toPath(), CREATE_NEW, READ, WRITE, DELETE_ON_CLOSE);
    }

    /** A copy of `count` planes of `size` pixels, or null if no disk has room for twice its `bytes`. */
    static synchronized Spool of(IntFunction<Object> planes, int count, int bitDepth, int size, long bytes) {
        if (!OPEN.isEmpty()) System.gc();
        OPEN.entrySet().removeIf(entry -> entry.getKey().get() == null && close(entry.getValue()));
        for (File folder : new File[] {new File(System.getProperty("java.io.tmpdir")), Storage.cache()}) {
            if (!(folder.isDirectory() || folder.mkdirs()) || folder.getUsableSpace() < 2 * bytes) continue;
            try {
                Spool spool = new Spool(folder, bitDepth, size);
                spool.fill(planes, count);
                return spool;
            } catch (IOException full) {
                // The next folder may have room.
            }
        }
        return null;
    }

    private void fill(IntFunction<Object> planes, int count) throws IOException {
        try {
            for (int index = 0; index < count; index++) {
                IJ.showStatus("Zmend: Copying the source, so that the result does not depend on it");
                IJ.showProgress(index, count);
                transfer(planes.apply(index), index, true);
            }
        } catch (IOException | RuntimeException error) {
            close(file);
            throw error;
        } finally {
            IJ.showProgress(1.0);
        }
        OPEN.put(new WeakReference<>(this), file);
    }

    Object read(int index) {
        Object plane = Pixels.allocate(bitDepth, size);
        try {
            transfer(plane, index, false);
        } catch (IOException error) {
            throw new Failure("Cannot read the temporary copy of the source: " + error.getMessage());
        }
        return plane;
    }

    private void transfer(Object plane, int index, boolean writes) throws IOException {
        ByteBuffer buffer = ByteBuffer.allocate(Math.min(size, PIECE) * bytesPerPixel).order(ByteOrder.nativeOrder());
        for (int start = 0; start < size; start += PIECE) {
            int length = Math.min(PIECE, size - start);
            long offset = ((long) index * size + start) * bytesPerPixel;
            buffer.clear().limit(length * bytesPerPixel);
            if (writes) put(buffer.duplicate().order(buffer.order()), plane, start, length);
            while (buffer.hasRemaining()) {
                long at = offset + buffer.position();
                if (await(writes ? file.write(buffer, at) : file.read(buffer, at)) < 0) throw new IOException("it ends early");
            }
            buffer.rewind();
            if (!writes) get(buffer, plane, start, length);
        }
    }

    private static void put(ByteBuffer buffer, Object plane, int start, int length) {
        if (plane instanceof byte[]) buffer.put((byte[]) plane, start, length);
        else if (plane instanceof short[]) buffer.asShortBuffer().put((short[]) plane, start, length);
        else if (plane instanceof float[]) buffer.asFloatBuffer().put((float[]) plane, start, length);
        else buffer.asIntBuffer().put((int[]) plane, start, length);
    }

    private static void get(ByteBuffer buffer, Object plane, int start, int length) {
        if (plane instanceof byte[]) buffer.get((byte[]) plane, start, length);
        else if (plane instanceof short[]) buffer.asShortBuffer().get((short[]) plane, start, length);
        else if (plane instanceof float[]) buffer.asFloatBuffer().get((float[]) plane, start, length);
        else buffer.asIntBuffer().get((int[]) plane, start, length);
    }

    private static int await(Future<Integer> transfer) throws IOException {
        try {
            return transfer.get();
        } catch (ExecutionException error) {
            throw new IOException(error.getCause().getMessage(), error);
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
            throw new Failure(Failure.CANCELLED);
        }
    }

    private static boolean close(AsynchronousFileChannel file) {
        try {
            file.close();
            return true;
        } catch (IOException error) {
            return false;
        }
    }
}
