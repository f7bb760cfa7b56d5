package org.zmend.window;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Collections;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.StringJoiner;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.zmend.render.Aligned;
import org.zmend.result.Results;

/** The order of the sections, those that are left out and where they lie, as a person changes them. Places and sections count from 0. */
final class Edits {
    final List<Integer> order;
    final Set<Integer> leftOut;
    /** The options refine_landmarks and follow. */
    boolean refine = true;
    boolean follow;
    private final Results results;
    private final Map<Integer, Placement> placements = new TreeMap<>();
    // Those that are to be aligned anew, without landmarks.
    private final Set<Integer> realigned = new TreeSet<>();
    // Those that Zmend left out by itself.
    private final Set<Integer> ruined = new TreeSet<>();
    private final Deque<Runnable> undoing = new ArrayDeque<>();

    Edits(Results results) {
        this.results = results;
        order = listed("whole order");
        leftOut = new TreeSet<>(listed("left out"));
        String[] reasons = results.has("column.left_out") ? results.text("column.left_out").split("\n", -1) : new String[0];
        for (int section = 0; section < reasons.length; section++) {
            if (!reasons[section].matches("|named")) ruined.add(section);
        }
    }

    private List<Integer> listed(String key) {
        return Arrays.stream(results.integers(key)).boxed().collect(Collectors.toCollection(ArrayList::new));
    }

    /** Only a result that Mend Stack may align takes landmarks. */
    boolean movesSections() {
        return results.has("landmarks");
    }

    boolean any() {
        return !undoing.isEmpty();
    }

    private void remember() {
        List<Integer> earlier = new ArrayList<>(order);
        List<Integer> out = new ArrayList<>(leftOut);
        Map<Integer, Placement> placed = new TreeMap<>(placements);
        List<Integer> anew = new ArrayList<>(realigned);
        undoing.push(() -> {
            placements.clear();
            placements.putAll(placed);
            realigned.clear();
            realigned.addAll(anew);
            Collections.copy(order, earlier);
            leftOut.clear();
            leftOut.addAll(out);
        });
    }

    void undo() {
        undoing.pop().run();
    }

    boolean areLeftOut(int first, int last) {
        return leftOut.containsAll(order.subList(first, last + 1));
    }

    /** Leave these places out, or put them back if they all are. */
    void toggle(int first, int last) {
        remember();
        if (areLeftOut(first, last)) leftOut.removeAll(order.subList(first, last + 1));
        else leftOut.addAll(order.subList(first, last + 1));
    }

    void reverse(int first, int last) {
        remember();
        Collections.reverse(order.subList(first, last + 1));
    }

    /** Move a run so that it starts at the place `to`. */
    void move(int first, int last, int to) {
        remember();
        List<Integer> run = new ArrayList<>(order.subList(first, last + 1));
        order.subList(first, last + 1).clear();
        order.addAll(to, run);
    }

    /** The nearest section on this `side` of a place that is not left out, or else the nearest on the other. */
    int neighbour(int place, int side) {
        for (int step : new int[] {side, -side}) {
            for (int k = place + step; 0 <= k && k < order.size(); k += step) {
                if (!leftOut.contains(order.get(k))) return order.get(k);
            }
        }
        return order.get(place == 0 ? 1 : place - 1);
    }

    boolean isEdited(int section) {
        return placements.containsKey(section) || realigned.contains(section);
    }

    /** Over another neighbour, a section lies where it was put, and has no landmarks. */
    Placement placement(int section, int neighbour) {
        Placement own = placements.get(section);
        if (own == null) return new Placement(section, neighbour);
        return own.neighbour == neighbour ? own : new Placement(section, neighbour).moved(own.shown());
    }

    /** A section that is placed is put back too. Of two that were placed on each other, the last holds. */
    void place(Placement placement) {
        remember();
        placements.values().removeIf(other -> other.section == placement.neighbour && other.neighbour == placement.section);
        placements.put(placement.section, placement);
        leftOut.remove(placement.section);
    }

    void realign(int section) {
        remember();
        placements.remove(section);
        realigned.add(section);
    }

    /** As options of Mend Stack. The result is its base, unless most sections have changed places. */
    Map<String, String> options(Aligned aligned) {
        Map<String, String> options = new LinkedHashMap<>();
        List<Integer> found = listed("whole order");
        long displaced = IntStream.range(0, order.size()).filter(k -> !order.get(k).equals(found.get(k))).count();
        Set<Integer> redo = new TreeSet<>(listed("left out"));
        redo.addAll(realigned);
        redo.addAll(placements.keySet());
        redo.removeAll(leftOut);
        boolean onBase = results.has("is base") && 2 * (displaced + redo.size()) <= order.size();
        if (onBase) options.put("base", results.image.getTitle());
        if (displaced > 0 || !onBase) options.put("slice_order", runs(order));
        Set<Integer> named = new TreeSet<>(leftOut);
        if (leftOut.containsAll(ruined)) named.removeAll(ruined);
        else options.put("keep_ruined", "true");
        if (!named.isEmpty()) options.put("leave_out_slices", runs(named));
        if (onBase && !redo.isEmpty()) options.put("redo_slices", runs(redo));
        if (onBase && follow) options.put("follow", "true");
        List<String> rows = onBase ? new ArrayList<>() : earlierLandmarks(redo);
        for (Placement placement : placements.values()) {
            if (!leftOut.contains(placement.section) && !leftOut.contains(placement.neighbour)) rows.addAll(placement.rows(aligned));
        }
        if (!rows.isEmpty()) options.put("slice_landmarks", String.join(" ", rows));
        if (!rows.isEmpty() && !refine) options.put("refine_landmarks", "false");
        return options;
    }

    /** The rows that the result was made with, and that still hold. */
    private List<String> earlierLandmarks(Set<Integer> redo) {
        List<String> rows = new ArrayList<>();
        for (String row : movesSections() && !results.text("landmarks").isEmpty() ? results.text("landmarks").split(" ") : new String[0]) {
            String[] cells = row.split(",");
            if (IntStream.of(0, 3).map(k -> Integer.parseInt(cells[k]) - 1).noneMatch(k -> redo.contains(k) || leftOut.contains(k))) rows.add(row);
        }
        return rows;
    }

    /** Slices from 1, such as 1-10,20-11. */
    static String runs(Collection<Integer> sections) {
        List<Integer> all = new ArrayList<>(sections);
        StringJoiner text = new StringJoiner(",");
        for (int start = 0, end = 0; start < all.size(); start = ++end) {
            while (end + 1 < all.size() && Math.abs(all.get(end + 1) - all.get(end)) == 1) end++;
            text.add(all.get(start) + 1 + (end > start ? "-" + (all.get(end) + 1) : ""));
        }
        return text.toString();
    }
}
