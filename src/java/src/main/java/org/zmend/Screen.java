package org.zmend;

import ij.IJ;
import java.awt.GraphicsEnvironment;
import java.util.Arrays;

/** Internal. Whether a person is there, and whether it is they who call or a script. */
public final class Screen {
    private Screen() {}

    /** Whether ImageJ's window is there, and so someone who can answer a dialog. */
    public static boolean attended() {
        return !GraphicsEnvironment.isHeadless() && IJ.getInstance() != null && IJ.getInstance().isVisible();
    }

    /** IJ.isMacro is also true while a macro runs on some other thread. */
    public static boolean inMacro() {
        return calledFrom("ij.macro.Interpreter", ".*");
    }

    public static boolean calledFrom(String type, String methods) {
        return Arrays.stream(new Throwable().getStackTrace())
            .anyMatch(frame -> frame.getClassName().equals(type) && frame.getMethodName().matches(methods));
    }

    /** Whether a click or a menu led here: the thread is Java's or ImageJ's, and runs nobody else's code. */
    public static boolean byHand() {
        StackTraceElement[] frames = new Throwable().getStackTrace();
        return frames[frames.length - 1].getMethodName().equals("run") && Arrays.stream(frames)
            .allMatch(frame -> frame.getClassName().matches("(javax?|sun|jdk|ij|net\\.imagej|org\\.zmend)\\..*"));
    }

    /** Neither the log nor a dialog breaks lines. */
    public static String wrapped(String text) {
        return text.replaceAll("(?m)(?=.{91})(.{1,90}) ", "$1\n");
    }

    /** Show a failure to a person. */
    public static void tell(Failure failure) {
        if (failure.cancelled()) IJ.showStatus("Zmend: " + failure.getMessage());
        else IJ.error("Zmend", wrapped(failure.getMessage()));
    }
}
