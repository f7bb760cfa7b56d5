package org.zmend.sift;

import java.io.ByteArrayOutputStream;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ForkJoinPool;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.zmend.data.Messages;

/** SIFT features for Python's matcher: by Fiji's mpicbg if it is there, and by PlainSift if not. */
public final class Sift {
    static final int LENGTH = 128;
    private static final int MAX_FEATURES = 1400;

    private Sift() {}

    /** A point, how much it is worth keeping, and its descriptor. */
    static final class Feature {
        final double x;
        final double y;
        final double worth;
        final float[] descriptor;

        Feature(double x, double y, double worth, float[] descriptor) {
            this.x = x;
            this.y = y;
            this.worth = worth;
            this.descriptor = descriptor;
        }
    }

    /**
     * Internal. Takes "shape" (images, height, width, threads) and 8-bit "pixels". Returns "counts",
     * "points" as x and y, "descriptors" as bytes, and the "implementation".
     */
    public static Map<String, Object> extract(Map<String, Object> message) {
        int[] shape = Messages.integers(message.get("shape"));
        byte[] pixels = (byte[]) message.get("pixels");
        boolean mpicbg = MpicbgSift.isPresent();
        ForkJoinPool pool = new ForkJoinPool(shape[3]);
        List<List<Feature>> found;
        try {
            found = pool.submit(() -> IntStream.range(0, shape[0]).parallel().mapToObj(index -> {
                Plane plane = Plane.doubled(pixels, index * shape[1] * shape[2], shape[2], shape[1]);
                List<Feature> own = new ArrayList<>(mpicbg ? MpicbgSift.extract(plane) : PlainSift.extract(plane));
                own.sort((a, b) -> Double.compare(b.worth, a.worth));
                return own.subList(0, Math.min(own.size(), MAX_FEATURES));
            }).collect(Collectors.toList())).join();
        } finally {
            pool.shutdown();
        }
        List<Feature> all = found.stream().flatMap(List::stream).collect(Collectors.toList());
        ByteArrayOutputStream descriptors = new ByteArrayOutputStream(all.size() * LENGTH);
        for (Feature feature : all) {
            float top = Float.MIN_VALUE;
            for (float value : feature.descriptor) top = Math.max(top, value);
            for (float value : feature.descriptor) descriptors.write(Math.round(255 * value / top));
        }
        Map<String, Object> reply = new HashMap<>();
        reply.put("counts", found.stream().mapToDouble(List::size).toArray());
        reply.put("points", all.stream().flatMapToDouble(f -> Arrays.stream(new double[] {f.x / 2, f.y / 2})).toArray());
        reply.put("descriptors", descriptors.toByteArray());
        reply.put("implementation", mpicbg ? "mpicbg" : "zmend");
        return reply;
    }
}
