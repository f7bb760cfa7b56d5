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
import java.util.TreeSet;
import java.util.stream.Collectors;

/** The order of the sections and those that are left out, as a person changes them. Places and sections count from 0. */
final class Edits {
    final List<Integer> order;
    final Set<Integer> leftOut;
    // Those that Zmend left out by itself.
    private final Set<Integer> ruined;
    private final Deque<Runnable> undoing = new ArrayDeque<>();

    Edits(int[] order, int[] leftOut, Set<Integer> ruined) {
        this.order = Arrays.stream(order).boxed().collect(Collectors.toCollection(ArrayList::new));
        this.leftOut = Arrays.stream(leftOut).boxed().collect(Collectors.toCollection(TreeSet::new));
        this.ruined = ruined;
    }

    boolean any() {
        return !undoing.isEmpty();
    }

    private void remember() {
        List<Integer> earlier = new ArrayList<>(order);
        List<Integer> out = new ArrayList<>(leftOut);
        undoing.push(() -> {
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

    /** As options of Mend Stack. */
    Map<String, String> options() {
        Map<String, String> options = new LinkedHashMap<>();
        options.put("slice_order", runs(order));
        Set<Integer> named = new TreeSet<>(leftOut);
        if (leftOut.containsAll(ruined)) named.removeAll(ruined);
        else options.put("keep_ruined", "true");
        if (!named.isEmpty()) options.put("leave_out_slices", runs(named));
        return options;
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
