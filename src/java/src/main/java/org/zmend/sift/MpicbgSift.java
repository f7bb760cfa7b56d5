package org.zmend.sift;

import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import org.zmend.Failure;

/** Fiji's SIFT. mpicbg is GPL, so it is bound at run time from the user's Fiji, and never bundled. */
final class MpicbgSift {
    private static final String ENGINE = "mpicbg.imagefeatures.FloatArray2DSIFT";

    private MpicbgSift() {}

    private static Class<?> load(String name) throws ClassNotFoundException {
        return Class.forName(name, true, MpicbgSift.class.getClassLoader());
    }

    static boolean isPresent() {
        try {
            load(ENGINE);
            return true;
        } catch (ClassNotFoundException | LinkageError absent) {
            return false;
        }
    }

    static List<Sift.Feature> extract(Plane doubled) {
        try {
            Class<?> settings = load(ENGINE + "$Param");
            Object chosen = settings.getConstructor().newInstance();
            settings.getField("minOctaveSize").setInt(chosen, 32);
            settings.getField("maxOctaveSize").setInt(chosen, Math.max(doubled.width, doubled.height) + 2);
            Object engine = load(ENGINE).getConstructor(settings).newInstance(chosen);
            // It expects the image at its first scale, a sigma of 1.6. Doubling has left it at 1.
            Plane start = doubled.blurred(Math.sqrt(1.6 * 1.6 - 1));
            Class<?> array = load("mpicbg.imagefeatures.FloatArray2D");
            Object image = array.getConstructor(float[].class, int.class, int.class).newInstance(start.values, start.width, start.height);
            engine.getClass().getMethod("init", array).invoke(engine, image);
            List<Object> found = new ArrayList<>();
            engine.getClass().getMethod("extractFeatures", Collection.class).invoke(engine, found);

            List<Sift.Feature> features = new ArrayList<>();
            for (Object feature : found) {
                Class<?> type = feature.getClass();
                double[] place = (double[]) type.getField("location").get(feature);
                float[] descriptor = (float[]) type.getField("descriptor").get(feature);
                // Its descriptors are not capped, so one strong edge would rule them. Roots even that out.
                for (int k = 0; k < descriptor.length; k++) descriptor[k] = (float) Math.sqrt(Math.max(descriptor[k], 0));
                features.add(new Sift.Feature(place[0], place[1], type.getField("scale").getDouble(feature), descriptor));
            }
            return features;
        } catch (ReflectiveOperationException | ClassCastException error) {
            throw new Failure("This version of mpicbg cannot be used (" + error + "). Update Fiji, or use matcher=opencv.");
        }
    }
}
