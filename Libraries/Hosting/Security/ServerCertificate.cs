using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Tutti.Runtime.Networking;

namespace Tutti.Hosting.Security;

/// <summary>A listener's certificate. When its files change, new connections get the new one.</summary>
internal sealed class ServerCertificate : IDisposable
{
    private const string RsaOid = "1.2.840.113549.1.1.1";
    private const string EllipticCurveOid = "1.2.840.10045.2.1";

    private readonly FileWatcher files;
    private volatile SslStreamCertificateContext current = null!;

    private ServerCertificate(FileWatcher files) => this.files = files;

    public SslServerAuthenticationOptions Tls => new() { ServerCertificateContext = current };

    /// <summary>Returns null if neither file is given.</summary>
    /// <exception cref="IOException">The files cannot be used.</exception>
    public static ServerCertificate? Open(string? chainFile, string? keyFile, TimeProvider time, ILogger log)
    {
        if ((chainFile, keyFile) is (null or "", null or ""))
            return null;
        if (chainFile is null or "" || keyFile is null or "")
            throw new IOException("TLS needs a certificate and its key. Give both --tls-cert and --tls-key.");

        var certificate = new ServerCertificate(new FileWatcher(time, log));
        certificate.files.Follow("certificate", read => certificate.current = Load(chainFile, keyFile, read, log));
        return certificate;
    }

    public void Dispose() => files.Dispose();

    private static SslStreamCertificateContext Load(
        string chainFile, string keyFile, Func<string, byte[]> read, ILogger log)
    {
        string Text(string path, string flag)
        {
            try
            {
                return Credentials.Decode(read(path));
            }
            catch (IOException error)
            {
                throw new IOException($"The file given as {flag} cannot be read: {error.Message}.");
            }
        }

        (string chain, string key) = (Text(chainFile, "--tls-cert"), Text(keyFile, "--tls-key"));
        X509Certificate2Collection issuers = [];
        try
        {
            issuers.ImportFromPem(chain);
            X509Certificate2 own = X509Certificate2.CreateFromPem(chain, key);
            if (DateTime.Now < own.NotBefore || DateTime.Now > own.NotAfter)
                log.CertificateOutOfDate(chainFile, own.NotBefore.ToUniversalTime(), own.NotAfter.ToUniversalTime());

            // Windows cannot serve TLS with a key that was never in a store.
            if (OperatingSystem.IsWindows())
                own = X509CertificateLoader.LoadPkcs12(own.Export(X509ContentType.Pkcs12), password: null);
            return SslStreamCertificateContext.Create(own, issuers, offline: true);
        }
        catch (Exception error) when (error is CryptographicException or ArgumentException or NotSupportedException)
        {
            if (issuers is [{ PublicKey.Oid: { Value: not (RsaOid or EllipticCurveOid) } kind }, ..])
            {
                throw new IOException(
                    $"The certificate in {chainFile} has a key of the type {kind.FriendlyName ?? kind.Value}, with " +
                    "which .NET cannot serve TLS. Issue one with an ECDSA or RSA key.");
            }

            throw new IOException(
                $"{chainFile} and {keyFile} are not a certificate and its key. Give both in PEM, the key " +
                "unencrypted, and the certificate before those of its issuers.");
        }
    }
}
