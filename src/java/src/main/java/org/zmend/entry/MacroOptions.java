package org.zmend.entry;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.StringJoiner;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.zmend.Failure;

/**
 * The option text of a macro. ImageJ's own parser ignores what it does not know, and reads
 * "reorder=true" as false. This one keeps every word, so that Python can reject a misspelt one.
 */
public final class MacroOptions {
    private static final Pattern KEY = Pattern.compile("\\s*([^\\s=]+)(=?)");

    private MacroOptions() {}

    /** A bare word is "true". A value with spaces stands in brackets or single quotes. */
    public static Map<String, String> parse(String text) {
        Map<String, String> options = new LinkedHashMap<>();
        Matcher key = KEY.matcher(text);
        int place = 0;
        while (key.region(place, text.length()).lookingAt()) {
            place = key.end();
            String value = "true";
            if (!key.group(2).isEmpty()) {
                boolean quoted = text.startsWith("[", place) || text.startsWith("'", place);
                int end = quoted ? closing(text, place, key.group(1)) : wordEnd(text, place);
                value = text.substring(quoted ? place + 1 : place, end);
                place = quoted ? end + 1 : end;
            }
            options.put(key.group(1), value);
        }
        return options;
    }

    private static int wordEnd(String text, int start) {
        int end = start;
        while (end < text.length() && !Character.isWhitespace(text.charAt(end))) end++;
        return end;
    }

    /** Brackets may nest, as in a folder named "run [2] copy". */
    private static int closing(String text, int start, String key) {
        char close = text.charAt(start) == '[' ? ']' : '\'';
        int depth = 0;
        int last = -1;
        for (int i = start + 1; i < text.length(); i++) {
            if (close == ']' && text.charAt(i) == '[') depth++;
            if (text.charAt(i) != close) continue;
            if (wordEnd(text, i) == i + 1) last = i;
            if (depth == 0 && last == i) return i;
            depth = Math.max(0, depth - 1);
        }
        if (last < 0) throw new Failure("The value of " + key + " has no closing " + close + ".");
        return last;
    }

    /** The inverse of parse. */
    public static String format(Map<String, String> options) {
        StringJoiner text = new StringJoiner(" ");
        options.forEach((key, value) -> text.add(value.equals("true") ? key : key + "=" + quoted(value)));
        return text.toString();
    }

    private static String quoted(String value) {
        if (value.matches("[\\w.,-]+")) return value;
        // Brackets serve unless the value has one of its own with no partner.
        String bracketed = "[" + value + "]";
        return value.equals(parse("key=" + bracketed + " next=[x]").get("key")) ? bracketed : "'" + value + "'";
    }

    /** A switch that is not given is off. */
    static boolean isOn(String name, String value) {
        if (value != null && !value.matches("true|false")) throw new Failure(name + " must be true or false, not '" + value + "'.");
        return "true".equals(value);
    }
}
