using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Tutti.Tests.Harness;

/// <summary>Issues certificates through an intermediate, so that a listener must send its chain.</summary>
public sealed class Authority
{
    private static readonly DateTimeOffset Now = DateTimeOffset.UtcNow;

    private readonly X509Certificate2 root;
    private readonly X509Certificate2 intermediate;

    /// <summary>Two that are given one name differ only in their keys.</summary>
    public Authority(string? name = null)
    {
        name ??= $"{Guid.NewGuid()}";
        root = RequestOf($"root {name}", isAuthority: true, out _)
            .CreateSelfSigned(Now.AddDays(-9), Now.AddDays(9));
        intermediate = RequestOf($"issuer {name}", isAuthority: true, out ECDsa key)
            .Create(root, Now.AddDays(-8), Now.AddDays(8), Guid.NewGuid().ToByteArray())
            .CopyWithPrivateKey(key);
    }

    public string Pem => root.ExportCertificatePem();

    public string IntermediatePem => intermediate.ExportCertificatePem();

    /// <summary>Writes a certificate for a host name or an IP address, and gives its thumbprint.</summary>
    public string Issue(string name, string certFile, string keyFile, int daysLeft = 1)
    {
        CertificateRequest request = RequestOf(name, isAuthority: false, out ECDsa key);
        var names = new SubjectAlternativeNameBuilder();
        if (IPAddress.TryParse(name, out IPAddress? address))
            names.AddIpAddress(address);
        else
            names.AddDnsName(name);
        request.CertificateExtensions.Add(names.Build());
        using X509Certificate2 own =
            request.Create(intermediate, Now.AddDays(-7), Now.AddDays(daysLeft), Guid.NewGuid().ToByteArray());
        File.WriteAllText(certFile, $"{own.ExportCertificatePem()}\n{intermediate.ExportCertificatePem()}\n");
        File.WriteAllText(keyFile, key.ExportPkcs8PrivateKeyPem());
        return own.Thumbprint;
    }

    /// <summary>.NET cannot make such a key, so both its halves are only random bytes (RFC 8410).</summary>
    public void IssueEd25519(string certFile, string keyFile)
    {
        byte[] secret =
            [.. Convert.FromHexString("302e020100300506032b657004220420"), .. RandomNumberGenerator.GetBytes(32)];
        var key = new PublicKey(new Oid("1.3.101.112"), null, new(RandomNumberGenerator.GetBytes(32)));
        using X509Certificate2 own = new CertificateRequest(new("CN=tutti"), key, HashAlgorithmName.SHA256).Create(
            intermediate.SubjectName, X509SignatureGenerator.CreateForECDsa(intermediate.GetECDsaPrivateKey()!),
            Now.AddDays(-1), Now.AddDays(1), [1]);
        File.WriteAllText(certFile, own.ExportCertificatePem());
        File.WriteAllText(keyFile, PemEncoding.WriteString("PRIVATE KEY", secret));
    }

    private static CertificateRequest RequestOf(string name, bool isAuthority, out ECDsa key)
    {
        key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        return new CertificateRequest($"CN={name}", key, HashAlgorithmName.SHA256)
        {
            CertificateExtensions = { new X509BasicConstraintsExtension(isAuthority, false, 0, critical: true) },
        };
    }
}
