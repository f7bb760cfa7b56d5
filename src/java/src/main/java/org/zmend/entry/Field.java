package org.zmend.entry;

import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** An option as a dialog shows it, in a microscopist's words. */
public final class Field {
    private static final Map<String, Field> ALL = new LinkedHashMap<>();
    // These belong to one stack or one run, and are never remembered.
    private static final List<String> PASSING = Arrays.asList(
        "output", "overwrite", "map", "base", "tile_grid", "inverse", "map_scale", "leave_out_slices", "slice_order", "reference_slice", "fill", "reverse", "channel", "selection");

    static {
        tick("reorder", false, "Put the sections in order", "Sections change places only where the images clearly ask for it.");
        choice("align", "Align", "How far sections may be moved in x and y.", "auto:as far as the images show",
            "none:not at all", "translation:shift only", "rigid:shift and rotate", "affine:shift, rotate and stretch", "elastic:also deform");
        tick("spacing", true, "Even out the spacing", "Thick and thin sections are resampled to one step.");
        tick("waves", true, "Flatten milling waves", "Lets the thickness differ across a section, as FIB-SEM leaves it.");
        tick("brightness", true, "Even out the brightness", "Removes jumps and shading from section to section. Labels are never changed.");
        tick("find_artifacts", true, "Open folds and close cracks", "Also keeps dirt and tears out of the measurement. The gap of a fold is filled from the slices beside it.");
        tick("fill_artifacts", false, "Replace dirt and tears", "From the slices beside them. Otherwise they stay in the image.");
        tick("destripe", false, "Remove curtaining", "Subtracts stripes that run down the slices.");
        tick("keep_ruined", false, "Keep blank, noisy and doubled sections", "Otherwise they are left out, and their planes are interpolated.");
        tick("remove_drift", false, "Remove slow drift too", "Tissue that runs obliquely looks like drift, and is then straightened with it.");
        text("tile_grid", "Tiles of a section", "As rows x columns, such as 3x4. Only for tiles whose names do not say where they lie.");
        text("leave_out_slices", "Leave out slices", "Such as 12, 40-42. Their planes are interpolated.");
        text("slice_order", "Slices in this order", "Such as 1-10, 20-11. No other order is then looked for.");
        text("reference_slice", "Slice that stays in place", "The others are aligned to it.");
        choice("canvas", "Size of the result", "Aligned sections do not cover the same area.",
            "all:large enough for every pixel", "input:that of the source", "common:what all sections cover");
        choice("keep_whole", "One slice for each section", "Between sections that differ much, a blend would show every membrane twice.",
            "auto:if they are too thick to blend", "always:always", "never:never");
        text("fill", "Value outside the sections", "Such as 0, or 255, 255, 255 for colours. Empty is the stack's own background.");
        choice("interpolation", "Between sections", "Labels need the nearest section, because a blend would invent new ones.",
            "auto:as suits the image", "sharp:blend, and keep the detail", "linear:blend", "nearest:take the nearest (labels)", "cubic:blend smoothly (cubic)");
        text("upsample", "Slices for each step", "More than 1 gives a result with finer steps in z.");
        text("output_voxel_size", "Voxel size of the result", "In nm, as z, y, x. The stack must have a voxel size.");
        text("base", "Keep the slices of result", "The folder of an earlier result, or the title of an open one. Only new slices are aligned.");
        tick("inverse", false, "Inverse transform, onto the raw sections", "For labels that were drawn on the result.");
        text("map_scale", "Scale of this copy", "Its pixels to one of the stack that was corrected. Empty finds it from the sizes.");
        choice("matcher", "Landmarks by", "Whose SIFT recognises sections that are rotated.", "opencv:OpenCV's SIFT", "java:Fiji's SIFT");
        text("binning", "Bin pixels by", "For measuring only. The result has all pixels.");
        text("range", "Compare slices this far apart", "About as far as sections still resemble each other.");
        choice("method", "Method", "The published method is that of the plugin Z-Spacing Correction.", "joint:Zmend's", "als:the published one");
        choice("measure", "The stack is", "This decides how sections are compared.", "auto:let Zmend find out",
            "correlation:aligned", "blocks:roughly aligned", "features:not aligned");
        choice("model", "Sections may be", "How sections that are not aligned differ.", "rigid:shifted and rotated",
            "translation:shifted", "similarity:shifted, rotated and scaled", "affine:also stretched");
        tick("isotropic", false, "Estimate the thickness in nm", "For tissue that is alike in all directions. It needs the pixel size.");
        tick("reverse", false, "Reverse the direction", "The images cannot tell which end is the first.");
        text("grid", "Cells across a section", "From coarse to fine, such as 2, 4, 8.");
        text("regularization", "Smoothness, 0 to 1", "How strongly each grid keeps to the coarser one.");
        text("map", "Correction", "The folder of a saved result, or a file in it. Empty is the newest result that is open.");
        text("output", "Save in folder", "For the map, the table and the report. You can also save when you have seen the result.");
        tick("render", true, "Save the stack there too", "As corrected.tif.");
        tick("overwrite", false, "Replace an earlier result", "Otherwise a folder that holds a result is refused.");
        text("channel", "Measure on", "All channels are corrected alike.");
        tick("selection", true, "Measure only in the selection", "The whole image is corrected. A selection that is too small is not used.");
    }

    public final String name;
    public final String label;
    /** The default, which is empty for text. */
    public final String standard;
    /** The words for each value. Empty unless it is a choice. */
    public final Map<String, String> choices;
    final boolean isSwitch;
    final String help;

    private Field(String name, String label, String help, String standard, boolean isSwitch, Map<String, String> choices) {
        this.name = name;
        this.label = label;
        this.help = help;
        this.standard = standard;
        this.isSwitch = isSwitch;
        this.choices = choices;
    }

    private static void text(String name, String label, String help) {
        ALL.put(name, new Field(name, label, help, "", false, new LinkedHashMap<>()));
    }

    private static void tick(String name, boolean standard, String label, String help) {
        ALL.put(name, new Field(name, label, help, String.valueOf(standard), true, new LinkedHashMap<>()));
    }

    private static void choice(String name, String label, String help, String... items) {
        Map<String, String> choices = new LinkedHashMap<>();
        for (String item : items) choices.put(item.split(":")[0], item.split(":")[1]);
        ALL.put(name, new Field(name, label, help, items[0].split(":")[0], false, choices));
    }

    /** Of "name", or of "name=default". */
    static Field named(String text) {
        String[] parts = text.split("=");
        Field field = ALL.get(parts[0]);
        return parts.length == 1 ? field : new Field(field.name, field.label, field.help, parts[1], field.isSwitch, field.choices);
    }

    Field offering(Map<String, String> own) {
        return new Field(name, label, help, standard, false, own);
    }

    Field labelled(String own) {
        return new Field(name, own, help, standard, isSwitch, choices);
    }

    boolean isRemembered() {
        return !PASSING.contains(name);
    }
}
