package org.zmend.render;

import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.UnaryOperator;

/**
 * The tiles of the sections that were moved last. The next plane needs most of them again. The
 * memory of a section that has had its turn goes to the next, because fresh memory is slow.
 */
final class Moved {
    private final long room;
    private final int slots;
    private final int channels;
    private final Map<Integer, Tiles> kept = new LinkedHashMap<>(16, 0.75f, true);
    private long plane;

    /** Within a plane, only one thread works on a slot. */
    private final class Tiles {
        final float[][] pixels = new float[slots][];
        final boolean[] done = new boolean[slots];
        long used;
    }

    /** There is `room` for so many slices, each of `slots` tiles. */
    Moved(long room, int slots, int channels) {
        this.room = room;
        this.slots = slots;
        this.channels = channels;
    }

    /** No tile that was handed out before is still in use. */
    synchronized void nextPlane() {
        plane++;
    }

    /** `move` fills an array of the tile's size, if that has to be done. */
    float[] tile(int slice, int slot, int size, UnaryOperator<float[]> move) {
        Tiles tiles = of(slice);
        if (tiles == null) return move.apply(new float[size]);
        if (tiles.pixels[slot] == null) tiles.pixels[slot] = new float[size];
        if (!tiles.done[slot]) move.apply(tiles.pixels[slot]);
        tiles.done[slot] = true;
        return tiles.pixels[slot];
    }

    private synchronized Tiles of(int slice) {
        Tiles tiles = kept.get(slice);
        if (tiles == null) {
            Tiles oldest = kept.isEmpty() ? null : kept.values().iterator().next();
            boolean full = kept.size() >= room;
            if (oldest != null && plane - oldest.used > (full ? 0 : channels)) {
                kept.values().remove(oldest);
                Arrays.fill(oldest.done, false);
                tiles = oldest;
            } else if (full) {
                return null;
            } else {
                tiles = new Tiles();
            }
            kept.put(slice, tiles);
        }
        tiles.used = plane;
        return tiles;
    }
}
