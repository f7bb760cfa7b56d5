package org.zmend.entry;

import ij.ImagePlus;
import ij.WindowManager;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import org.zmend.result.Results;

/** The maps that Apply Z Correction can take when it is given no file. Each lives as long as its result. */
final class Corrections {
    private static final String PROPERTY = "zmend.correction";
    private static final AtomicLong MADE = new AtomicLong();
    // A script may close its result, and then apply the correction to its labels.
    private static volatile Corrections last;

    private final long number = MADE.incrementAndGet();
    private final Object map;
    private final int sections;
    private final int planes;
    private final String title;

    private Corrections(Object map, int sections, int planes, String title) {
        this.map = map;
        this.sections = sections;
        this.planes = planes;
        this.title = title;
    }

    static void remember(Object map, Results results) {
        int[] order = results.has("whole order") ? results.integers("whole order") : null;
        last = new Corrections(map, order == null ? results.source.sections.count : order.length,
            results.image.getNSlices(), results.image.getTitle());
        results.image.setProperty(PROPERTY, last);
    }

    /** Add that of the newest open result of so many sections, or planes for the `inverse`, to a request, or else the last one. */
    static void offer(Map<String, Object> request, int count, boolean inverse) {
        Corrections chosen = null;
        String title = null;
        int[] open = WindowManager.getIDList();
        for (int id : open == null ? new int[0] : open) {
            ImagePlus image = WindowManager.getImage(id);
            Object property = image == null ? null : image.getProperty(PROPERTY);
            Corrections own = property instanceof Corrections ? (Corrections) property : null;
            if (own == null || (inverse ? own.planes : own.sections) != count || chosen != null && own.number < chosen.number) continue;
            chosen = own;
            title = image.getTitle();
        }
        if (chosen == null) chosen = last;
        if (chosen == null) return;
        request.put("last map", chosen.map);
        request.put("last title", title == null ? chosen.title : title);
    }
}
