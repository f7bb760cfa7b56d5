package org.zmend.data;

import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.LinkedHashMap;
import java.util.Map;

/** Messages on the pipe to Python. zmend/fiji/_child.py describes the format. */
public final class Messages {
    // More entries than this mean that something else has written to the pipe.
    private static final int MAX_ENTRIES = 10000;

    private Messages() {}

    public static void write(Map<String, Object> message, DataOutputStream out) throws IOException {
        out.writeInt(message.size());
        for (Map.Entry<String, Object> entry : message.entrySet()) {
            Object value = entry.getValue();
            write('S', entry.getKey().getBytes(StandardCharsets.UTF_8), out);
            if (value instanceof String) {
                write('S', ((String) value).getBytes(StandardCharsets.UTF_8), out);
            } else if (value instanceof double[]) {
                ByteBuffer numbers = ByteBuffer.allocate(8 * ((double[]) value).length);
                numbers.asDoubleBuffer().put((double[]) value);
                write('D', numbers.array(), out);
            } else {
                write('B', (byte[]) value, out);
            }
        }
        out.flush();
    }

    private static void write(char type, byte[] bytes, DataOutputStream out) throws IOException {
        out.writeByte(type);
        out.writeInt(bytes.length);
        out.write(bytes);
    }

    public static Map<String, Object> read(DataInputStream in) throws IOException {
        int entries = in.readInt();
        if (entries < 0 || entries > MAX_ENTRIES) throw new IOException("not a message");
        Map<String, Object> message = new LinkedHashMap<>();
        for (int i = 0; i < entries; i++) message.put((String) readValue(in), readValue(in));
        return message;
    }

    private static Object readValue(DataInputStream in) throws IOException {
        int type = in.readByte();
        byte[] bytes = new byte[in.readInt()];
        in.readFully(bytes);
        if (type == 'S') return new String(bytes, StandardCharsets.UTF_8);
        if (type == 'B') return bytes;
        double[] numbers = new double[bytes.length / 8];
        ByteBuffer.wrap(bytes).asDoubleBuffer().get(numbers);
        return numbers;
    }

    public static int[] integers(Object numbers) {
        return java.util.Arrays.stream((double[]) numbers).mapToInt(value -> (int) value).toArray();
    }
}
