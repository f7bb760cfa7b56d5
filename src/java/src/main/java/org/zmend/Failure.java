package org.zmend;

/** An error whose message says it all, so it carries no stack trace. */
public final class Failure extends RuntimeException {
    private static final long serialVersionUID = 1L;
    public static final String CANCELLED = "Cancelled.";

    public Failure(String message) {
        super(message, null, false, false);
    }

    public boolean cancelled() {
        return getMessage().startsWith(CANCELLED);
    }
}
