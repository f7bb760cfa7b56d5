package org.zmend.setup;

import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The package index, the proxy and the certificates that the user or their institute has set, for uv, pip or ImageJ. */
final class Network {
    /** The variables of uv that say where to download from and how, and whether Python may be. */
    static final String OF_UV = "(?i)UV_(DEFAULT_INDEX|INDEX_\\w+_(USERNAME|PASSWORD)|KEYRING_PROVIDER|INSECURE_HOST|\\w*HTTP_\\w+|\\w+_MIRROR(_URL)?|PYTHON_DOWNLOADS\\w*)";
    private static final String STANDARD_INDEX = "https://pypi.org/simple";

    final String index;
    /** These may be empty. */
    final String proxy;
    final String certificates;
    // The settings of the user's uv.toml, which uv itself is not to read.
    private final String uv = text("UV_CONFIG_FILE", "uv/uv.toml");
    private final String direct = variable("NO_PROXY");

    Network() {
        String pip = text("PIP_CONFIG_FILE", "pip/pip.conf", "pip/pip.ini", ".pip/pip.conf", "pip.conf");
        index = first(variable("UV_DEFAULT_INDEX").replaceFirst("^[\\w.-]+=", ""), variable("UV_INDEX_URL"), defaultIndex(uv), setting(uv, "index-url"),
            variable("PIP_INDEX_URL"), setting(pip, "index[-_]url"), STANDARD_INDEX).replaceFirst("/+$", "");
        // Edit > Options > Proxy Settings sets this one.
        String host = System.getProperty("http.proxyHost", "");
        String named = first(variable(index.startsWith("https") ? "HTTPS_PROXY" : "HTTP_PROXY"), variable("ALL_PROXY"), variable("PIP_PROXY"),
            setting(pip, "proxy"), host.isEmpty() ? "" : host + ":" + System.getProperty("http.proxyPort", "80"));
        proxy = named.isEmpty() || named.contains("://") ? named : "http://" + named;
        certificates = first(variable("SSL_CERT_FILE"), variable("PIP_CERT"), setting(pip, "cert"), variable("REQUESTS_CA_BUNDLE"));
    }

    boolean isDirect(String host) {
        for (String name : direct.split("[,\\s]+")) {
            String domain = name.replaceFirst("^\\*?\\.", "");
            if (name.equals("*") || host.equals(domain) || !domain.isEmpty() && host.endsWith("." + domain)) return true;
        }
        return proxy.isEmpty();
    }

    /** Have uv go the same way. */
    void tell(Map<String, String> variables) {
        variables.putIfAbsent("UV_DEFAULT_INDEX", index);
        for (String key : new String[] {"python-install-mirror", "python-downloads", "keyring-provider"}) {
            String value = setting(uv, key).trim();
            if (!value.isEmpty()) variables.putIfAbsent("UV_" + key.toUpperCase(Locale.ROOT).replace('-', '_'), value);
        }
        Matcher insecure = Pattern.compile("(?m)^\\s*allow-insecure-host\\s*=\\s*\\[([^\\]]*)").matcher(uv);
        if (insecure.find()) variables.putIfAbsent("UV_INSECURE_HOST", insecure.group(1).replaceAll("[\"',\\s]+", " ").trim());
        if (!certificates.isEmpty()) variables.put("SSL_CERT_FILE", certificates);
        for (String name : new String[] {"HTTP_PROXY", "HTTPS_PROXY"}) {
            if (!proxy.isEmpty() && variable(name).isEmpty()) variables.put(name, proxy);
        }
    }

    /** For a message: an address may hold a password. */
    static String withoutSecrets(String text) {
        return text.replaceAll("://[^/\\s]*@", "://");
    }

    private static String variable(String name) {
        return first(System.getenv(name), System.getenv(name.toLowerCase(Locale.ROOT)));
    }

    private static String first(String... values) {
        for (String value : values) {
            if (value != null && !value.trim().isEmpty()) return value.trim();
        }
        return "";
    }

    private static String setting(String text, String key) {
        Matcher found = Pattern.compile("(?m)^\\s*" + key + "\\s*[=:]\\s*[\"']?([^\"'\\r\\n]*)").matcher(text);
        return found.find() ? found.group(1) : "";
    }

    private static String defaultIndex(String toml) {
        for (String table : toml.split("(?m)^\\s*\\[")) {
            if (table.startsWith("[index]]") && setting(table, "default").startsWith("true")) return setting(table, "url");
        }
        return "";
    }

    /** The files of settings in a row: the one that `variable` names, the user's, and then the computer's. */
    private static String text(String variable, String... names) {
        List<File> files = new ArrayList<>();
        files.add(new File(variable(variable)));
        String home = first(System.getenv("HOME"), System.getProperty("user.home"));
        String[] folders = {variable("XDG_CONFIG_HOME"), variable("APPDATA"), home + "/Library/Application Support", home + "/.config", home,
            variable("PROGRAMDATA"), "/Library/Application Support", "/etc/xdg", "/etc"};
        for (String folder : folders) {
            for (String name : folder.isEmpty() ? new String[0] : names) files.add(new File(folder, name));
        }
        StringBuilder all = new StringBuilder();
        for (File file : files) {
            try {
                if (file.isFile()) all.append(new String(Files.readAllBytes(file.toPath()), StandardCharsets.UTF_8)).append('\n');
            } catch (IOException unreadable) {
                // It is then not meant for this user.
            }
        }
        return all.toString();
    }
}
