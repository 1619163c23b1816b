using System.Net.Security;
using System.Security.Authentication;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using Grpc.Net.Client;

namespace Tutti.Runtime.Networking;

/// <summary>A caller's token and the authorities that it trusts. An empty string means none.</summary>
/// <remarks>Files are read for each connection, so they can be rotated under a running process.</remarks>
internal sealed record Credentials
{
    public const string TokenVariable = "TUTTI_TOKEN";

    private const string TokenFileVariable = "TUTTI_TOKEN_FILE";
    private const string TlsCaVariable = "TUTTI_TLS_CA";
    private const string TlsNameVariable = "TUTTI_TLS_NAME";

    private const X509ChainStatusFlags NoTrustedRoot =
        X509ChainStatusFlags.PartialChain | X509ChainStatusFlags.UntrustedRoot;

    public static Credentials None { get; } = new();

    public string Token { get; init; } = "";

    public string TokenFile { get; init; } = "";

    public string TlsCa { get; init; } = "";

    public string TlsName { get; init; } = "";

    /// <summary>Whether to use TLS even if an address does not say https.</summary>
    public bool RequiresTls { get; init; }

    public bool HasToken => Token != "" || TokenFile != "";

    /// <summary>The variables that give another process the same credentials, whatever it inherits.</summary>
    public Dictionary<string, string> Variables => new()
    {
        [TokenVariable] = Token,
        [TokenFileVariable] = TokenFile,
        [TlsCaVariable] = TlsCa,
        [TlsNameVariable] = TlsName,
    };

    /// <summary>Creates credentials, taking each null argument from its environment variable.</summary>
    /// <exception cref="IOException">The token or the authorities cannot be used.</exception>
    public static Credentials Of(string? token, string? tokenFile, string? tlsCa, string? tlsName)
    {
        static string Variable(string name) => Environment.GetEnvironmentVariable(name) ?? "";
        static string Absolute(string path) => path == "" ? "" : Path.Combine(Environment.CurrentDirectory, path);

        if (token is null && tokenFile is null)
            (token, tokenFile) = (Variable(TokenVariable), Variable(TokenFileVariable));
        tlsCa ??= Variable(TlsCaVariable);
        var credentials = new Credentials
        {
            Token = token ?? "",
            TokenFile = Absolute(tokenFile ?? ""),
            TlsCa = Absolute(tlsCa),
            TlsName = tlsName ?? Variable(TlsNameVariable),
            RequiresTls = tlsCa != "",
        };
        if (credentials.TlsName != "" && Uri.CheckHostName(credentials.TlsName) == UriHostNameType.Unknown)
            throw new IOException($"The name to expect in certificates is no host name. Correct {TlsNameVariable}.");
        credentials.ReadAuthorization();
        credentials.ReadTrust();
        return credentials;
    }

    /// <summary>Decodes a text file, honouring a byte order mark and trimming whitespace.</summary>
    public static string Decode(byte[] bytes)
    {
        using var reader = new StreamReader(new MemoryStream(bytes), Encoding.UTF8);
        return reader.ReadToEnd().Trim();
    }

    /// <summary>Changes the address's scheme to https if TLS is required.</summary>
    public Uri Resolve(Uri address) =>
        RequiresTls ? new Uri($"{Uri.UriSchemeHttps}://{address.Host}:{address.Port}") : address;

    /// <summary>The host that requests to an address name, which is the one expected in its certificate.</summary>
    public string AuthorityOf(Uri address) => address.Scheme != Uri.UriSchemeHttps || TlsName == ""
        ? address.Authority
        : Uri.CheckHostName(TlsName) == UriHostNameType.IPv6 ? $"[{TlsName}]" : TlsName;

    /// <summary>The value of the authorization header, if there is a token.</summary>
    /// <exception cref="IOException">The token cannot be used.</exception>
    public string? ReadAuthorization()
    {
        if (!HasToken)
            return null;
        string token = Token != ""
            ? Token.Trim()
            : Read(TokenFile, "The token file", $"Give the path of a file as --token-file or {TokenFileVariable}.");
        return Security.Token.IsWellFormed(token)
            ? $"{Security.Token.Scheme} {token}"
            : throw new IOException(
                $"The token{(Token == "" ? $" in {TokenFile}" : "")} is malformed: it must be {Security.Token.Rule} " +
                "and nothing else. `tutti token add` makes one.");
    }

    /// <summary>The options for a TLS handshake with a host. A refused certificate throws with the reason.</summary>
    public SslClientAuthenticationOptions Tls(string host)
    {
        string name = TlsName == "" ? host : TlsName;
        X509ChainPolicy? trust = ReadTrust();
        return new()
        {
            TargetHost = name,
            CertificateChainPolicy = trust,
            RemoteCertificateValidationCallback = (_, _, chain, errors) =>
            {
                if (chain is not null && trust is not null && IsAnchored(chain, trust.CustomTrustStore))
                    errors &= ~SslPolicyErrors.RemoteCertificateChainErrors;
                return errors == SslPolicyErrors.None
                    ? true
                    : throw new CertificateException(DescribeRefusal(name, chain, errors));
            },
        };
    }

    /// <summary>Makes a channel that owns the handler, and whose calls carry the token.</summary>
    /// <exception cref="IOException">The token or the authorities cannot be used.</exception>
    public GrpcChannel Open(Uri address, SocketsHttpHandler? handler = null, int? maxMessageBytes = 16 << 20)
    {
        address = Resolve(address);
        handler ??= new SocketsHttpHandler();
        handler.UseProxy = false;
        handler.ConnectCallback ??= Tcp.ConnectAsync;
        if (address.Scheme == Uri.UriSchemeHttps)
            handler.SslOptions = Tls(address.IdnHost);
        return GrpcChannel.ForAddress(address, new GrpcChannelOptions
        {
            HttpHandler = new HeaderHandler(ReadAuthorization(), AuthorityOf(address)) { InnerHandler = handler },
            DisposeHttpClient = true,
            MaxReceiveMessageSize = maxMessageBytes,
        });
    }

    /// <summary>Hides the token, which a record's default text would include.</summary>
    public override string ToString() => nameof(Credentials);

    private static string Read(string path, string subject, string remedy)
    {
        try
        {
            return Decode(BoundedFile.Read(path));
        }
        catch (IOException error)
        {
            throw new IOException($"{subject} cannot be read: {error.Message}. {remedy}");
        }
    }

    /// <summary>Whether a chain is valid and contains a trusted authority. .NET alone trusts only roots.</summary>
    private static bool IsAnchored(X509Chain chain, X509Certificate2Collection authorities) =>
        (FaultsOf(chain) & ~NoTrustedRoot) == 0 && chain.ChainElements.Any(link => authorities.Any(
            authority => authority.RawDataMemory.Span.SequenceEqual(link.Certificate.RawDataMemory.Span)));

    private static X509ChainStatusFlags FaultsOf(X509Chain? chain) =>
        (chain?.ChainStatus ?? []).Aggregate(X509ChainStatusFlags.NoError, (all, fault) => all | fault.Status);

    private static string DescribeRefusal(string name, X509Chain? chain, SslPolicyErrors errors)
    {
        if (errors == SslPolicyErrors.RemoteCertificateNameMismatch)
            return $"its certificate is not for '{name}'. Give one of its names as --tls-name or {TlsNameVariable}";
        X509ChainStatusFlags faults = FaultsOf(chain) & ~NoTrustedRoot;
        return faults switch
        {
            _ when faults.HasFlag(X509ChainStatusFlags.NotTimeValid) =>
                "its certificate has expired, or is not valid yet. Renew it, and check both clocks",
            X509ChainStatusFlags.NotValidForUsage =>
                "its certificate is not for a server. Issue one with the extended key usage serverAuth",
            _ => $"its certificate is not trusted{(faults == 0 ? "" : $" ({faults})")}. " +
                $"Give its authority's certificate as --tls-ca or {TlsCaVariable}",
        };
    }

    /// <summary>The policy that trusts the configured authorities, or null to trust the system's.</summary>
    private X509ChainPolicy? ReadTrust()
    {
        const string Remedy = $"Give certificates in PEM as --tls-ca or {TlsCaVariable}.";
        if (TlsCa == "")
            return null;

        var policy = new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            RevocationMode = X509RevocationMode.NoCheck,
            DisableCertificateDownloads = true,
        };
        try
        {
            policy.CustomTrustStore.ImportFromPem(Read(TlsCa, TlsCa, Remedy));
        }
        catch (CryptographicException)
        {
            throw new IOException($"{TlsCa} holds a damaged certificate. {Remedy}");
        }

        return policy.CustomTrustStore.Count > 0
            ? policy
            : throw new IOException($"{TlsCa} holds no certificate. {Remedy}");
    }

    private sealed class HeaderHandler(string? authorization, string authority) : DelegatingHandler
    {
        protected override Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request, CancellationToken cancellationToken)
        {
            if (authorization is not null)
                request.Headers.TryAddWithoutValidation(Security.Token.Header, authorization);

            // SocketsHttpHandler checks the certificate against the Host header.
            if (authority != request.RequestUri!.Authority)
                request.Headers.Host = authority;
            return base.SendAsync(request, cancellationToken);
        }
    }
}

/// <summary>The other end's certificate was refused. The message holds cause and remedy.</summary>
internal sealed class CertificateException(string message) : AuthenticationException(message);
