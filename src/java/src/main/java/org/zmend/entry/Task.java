package org.zmend.entry;

/** The five commands: each one's label, its job in Python, and the options in its dialog. */
public enum Task {
    SPACING("Correct Z-Spacing...", "correct",
        "method=joint|als", "measure=auto|correlation|blocks|features", "range=", "binning=",
        "channel=", "interpolation=linear|nearest|cubic", "upsample=", "reorder", "isotropic"),
    ORDER("Correct Section Order...", "order",
        "measure=auto|correlation|blocks|features", "model=rigid|translation|similarity|affine",
        "matcher=opencv|java", "binning=", "channel=", "reverse"),
    NON_PLANAR("Correct Non-Planar Distortion...", "correct",
        "method=joint|als", "grid=", "regularization=", "range=", "binning=", "channel=",
        "interpolation=linear|nearest|cubic", "upsample="),
    SIMILARITY("Section Similarity Matrix...", "similarity",
        "measure=auto|correlation|blocks|features", "range=", "binning=", "channel=",
        "matcher=opencv|java"),
    APPLY("Apply Z Correction...", "render",
        "interpolation=linear|nearest|cubic", "upsample=", "map=");

    public final String label;
    public final String job;
    private final String[] fields;

    Task(String label, String job, String... fields) {
        this.label = label;
        this.job = job;
        this.fields = fields;
    }

    /** "name=a|b" is a choice whose default is first, "name=" is text, and "name" a checkbox. */
    public String[] fields() {
        return fields.clone();
    }

    boolean hasReport() {
        return this != SIMILARITY && this != APPLY;
    }
}
