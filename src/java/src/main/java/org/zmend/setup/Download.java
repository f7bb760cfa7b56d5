package org.zmend.setup;

import java.io.ByteArrayOutputStream;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.HttpURLConnection;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.URI;
import java.net.URLConnection;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.Base64;
import java.util.Collections;
import java.util.List;
import java.util.function.LongConsumer;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;

/** Fetches the one file that is needed before there is a package manager. */
final class Download {
    private static final int PATIENCE_MILLIS = 30_000;
    private static final int MOST_REDIRECTS = 8;

    private final Network network;
    private final URI index;
    // Where the last answer came from.
    private URI reached;

    Download(Network network) {
        this.network = network;
        index = URI.create(network.index + "/");
    }

    /** A file of a project on the index. `progress` gets the bytes so far, and may throw. */
    byte[] file(String project, String name, LongConsumer progress) throws IOException {
        URI page = index.resolve(project + ("file".equals(index.getScheme()) ? "/index.html" : "/"));
        String links = new String(get(page, count -> progress.accept(0)), StandardCharsets.UTF_8);
        Matcher link = Pattern.compile("href=[\"']([^\"'#]*" + Pattern.quote(name) + "[^\"'#]*)").matcher(links);
        if (!link.find()) throw new IOException("the index does not have " + name);
        return get(reached.resolve(link.group(1).replace("&amp;", "&")), progress);
    }

    private byte[] get(URI start, LongConsumer progress) throws IOException {
        reached = start;
        for (int hop = 0; hop < MOST_REDIRECTS; hop++) {
            URLConnection connection = open(reached);
            int status = connection instanceof HttpURLConnection ? ((HttpURLConnection) connection).getResponseCode() : 200;
            if (status == 200) return body(connection, progress);
            String next = connection.getHeaderField("Location");
            if (status / 100 != 3 || next == null) throw new IOException("the server answered " + status);
            reached = reached.resolve(next);
        }
        throw new IOException("the server redirects in a circle");
    }

    private URLConnection open(URI address) throws IOException {
        if (address.getHost() == null) return address.toURL().openConnection();
        URI proxy = network.isDirect(address.getHost()) ? null : URI.create(network.proxy);
        HttpURLConnection connection = (HttpURLConnection) (proxy == null ? address.toURL().openConnection() : address.toURL().openConnection(new Proxy(
            proxy.getScheme().startsWith("socks") ? Proxy.Type.SOCKS : Proxy.Type.HTTP, new InetSocketAddress(proxy.getHost(), proxy.getPort() < 0 ? 80 : proxy.getPort()))));
        connection.setInstanceFollowRedirects(false);
        connection.setConnectTimeout(PATIENCE_MILLIS);
        connection.setReadTimeout(PATIENCE_MILLIS);
        connection.setRequestProperty("Accept", "text/html, */*;q=0.1");
        // The index's password goes to no other server.
        if (index.getUserInfo() != null && address.getHost().equals(index.getHost()) && address.getScheme().equals(index.getScheme())) {
            connection.setRequestProperty("Authorization", "Basic " + Base64.getEncoder().encodeToString(index.getUserInfo().getBytes(StandardCharsets.UTF_8)));
        }
        if (connection instanceof HttpsURLConnection) ((HttpsURLConnection) connection).setSSLSocketFactory(sockets());
        return connection;
    }

    private static byte[] body(URLConnection connection, LongConsumer progress) throws IOException {
        try (InputStream in = connection.getInputStream()) {
            byte[] all = read(in, progress);
            if (all.length < connection.getContentLengthLong()) throw new IOException("the connection broke off");
            return all;
        }
    }

    static byte[] read(InputStream in, LongConsumer progress) throws IOException {
        ByteArrayOutputStream all = new ByteArrayOutputStream();
        byte[] piece = new byte[1 << 16];
        for (int count = in.read(piece); count >= 0; count = in.read(piece)) {
            all.write(piece, 0, count);
            progress.accept(all.size());
        }
        return all.toByteArray();
    }

    /** Fiji's Java knows only its own authorities. An institute's are with the system, or in a file of the user's. */
    private SSLSocketFactory sockets() throws IOException {
        try {
            TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
            trust.init((KeyStore) null);
            List<Certificate> known = new ArrayList<>();
            Collections.addAll(known, ((X509TrustManager) trust.getTrustManagers()[0]).getAcceptedIssuers());
            for (String source : new String[] {network.certificates, "/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt"}) addFile(known, source);
            for (String type : new String[] {"Windows-ROOT", "KeychainStore"}) addStore(known, type);
            KeyStore all = KeyStore.getInstance(KeyStore.getDefaultType());
            all.load(null, null);
            for (Certificate certificate : known) all.setCertificateEntry(String.valueOf(all.size()), certificate);
            trust.init(all);
            SSLContext context = SSLContext.getInstance("TLS");
            context.init(null, trust.getTrustManagers(), null);
            return context.getSocketFactory();
        } catch (GeneralSecurityException error) {
            throw new IOException("the certificates cannot be used: " + error.getMessage(), error);
        }
    }

    private static void addFile(List<Certificate> known, String path) {
        try (InputStream in = new FileInputStream(path)) {
            known.addAll(CertificateFactory.getInstance("X.509").generateCertificates(in));
        } catch (IOException | GeneralSecurityException absent) {
            // Each system has only some of these.
        }
    }

    private static void addStore(List<Certificate> known, String type) {
        try {
            KeyStore store = KeyStore.getInstance(type);
            store.load(null, null);
            for (String alias : Collections.list(store.aliases())) {
                if (store.isCertificateEntry(alias)) known.add(store.getCertificate(alias));
            }
        } catch (IOException | GeneralSecurityException absent) {
            // It is another system's.
        }
    }
}
