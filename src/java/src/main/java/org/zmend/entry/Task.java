package org.zmend.entry;

import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;

/** The commands: each one's label, its job in Python, and the fields of its dialog, first and behind "More". */
public enum Task {
    MEND("Mend Stack...", "mend",
        "Finds out what is wrong with a series as it came off the microscope, mends that, and leaves the rest alone.",
        "reorder=true align spacing brightness",
        "find_artifacts fill_artifacts destripe waves keep_whole keep_ruined remove_drift leave_out_slices slice_order reference_slice canvas fill interpolation upsample output_voxel_size base matcher binning"),
    FOLDER("Mend Folder...", MEND, "tile_grid"),
    SPACING("Correct Z-Spacing...", "correct",
        "Measures how thick each section was, and spaces the sections evenly. Nothing moves in x or y.",
        "reorder", "isotropic interpolation upsample method measure range binning"),
    ORDER("Correct Section Order...", "order",
        "Puts shuffled sections into order. Their pixels stay as they are.",
        "", "reverse measure model matcher binning"),
    NON_PLANAR("Correct Non-Planar Distortion...", "correct",
        "Flattens the waves that FIB-SEM milling leaves, and spaces the sections evenly.",
        "", "interpolation upsample method grid regularization range binning"),
    SIMILARITY("Section Similarity Matrix...", "similarity",
        "Shows how much each section resembles the others.",
        "", "measure matcher range binning"),
    APPLY("Apply Z Correction...", "render",
        "Carries labels or another channel through a correction that was found before.",
        "map interpolation inverse", "brightness fill_artifacts upsample output_voxel_size map_scale fill");

    public final String label;
    public final String job;
    final String purpose;
    private final String first;
    private final String more;

    Task(String label, String job, String purpose, String first, String more) {
        this.label = label;
        this.job = job;
        this.purpose = purpose;
        this.first = first;
        this.more = more;
    }

    Task(String label, Task like, String extra) {
        this(label, like.job, like.purpose, like.first, extra + " " + like.more);
    }

    /** In the lists above, "name=value" gives a field this command's own default. */
    public List<Field> fields(boolean rare) {
        String saving = this == APPLY ? "" : this == SIMILARITY ? " output overwrite" : " output render overwrite";
        return Arrays.stream((rare ? more : first + saving).split(" ")).filter(word -> !word.isEmpty())
            .map(Field::named).collect(Collectors.toList());
    }
}
