package org.zmend.window;

import java.awt.image.BufferedImage;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.zmend.render.Aligned;

/** The last few aligned sections that were asked for. A virtual source may be slow, so the window does not wait for them. */
final class Pictures {
    private final Aligned aligned;
    private final int side;
    private final int most;
    private final Runnable onRead;
    private final Map<Integer, BufferedImage> kept = new LinkedHashMap<>(16, 0.75f, true);
    private final ExecutorService reader = new ThreadPoolExecutor(0, 1, 1, TimeUnit.SECONDS, new LinkedBlockingQueue<>());

    Pictures(Aligned aligned, int side, int most, Runnable onRead) {
        this.aligned = aligned;
        this.side = side;
        this.most = most;
        this.onRead = onRead;
    }

    /** The pixels of the canvas to one of a picture. */
    int step() {
        return aligned.step(side);
    }

    /** Null until it has been read. */
    synchronized BufferedImage of(int section) {
        if (!kept.containsKey(section)) {
            kept.put(section, null);
            if (kept.size() > most) kept.remove(kept.keySet().iterator().next());
            reader.execute(() -> read(section));
        }
        return kept.get(section);
    }

    private void read(int section) {
        synchronized (this) {
            // It is long out of sight.
            if (!kept.containsKey(section)) return;
        }
        BufferedImage picture = aligned.picture(section, side);
        synchronized (this) {
            kept.replace(section, picture);
        }
        onRead.run();
    }
}
