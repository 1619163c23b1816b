using Microsoft.Extensions.Logging.Abstractions;
using Tutti.Cli.Shell;
using Tutti.Hosting.Security;
using Tutti.Runtime;
using Tutti.Server.Model.Config;

namespace Tutti.Cli.Security;

/// <summary>The flags for a listener's tokens and certificate.</summary>
internal static class ListenerFlags
{
    public static Setting Tokens { get; } =
        new("--tokens", "FILE", "The tokens that the server accepts, reloaded when it changes. See `tutti token`.");

    public static Setting TlsCert { get; } =
        new("--tls-cert", "FILE", "Serve only TLS, with this certificate (PEM). Reloaded when it changes.");

    public static Setting TlsKey { get; } = new("--tls-key", "FILE", "The key of --tls-cert (PEM).");

    /// <summary>Returns the path of the tokens file, if one is given, after checking the file.</summary>
    public static string? ReadTokens(ParseResult parsed)
    {
        string? path = Tokens.Read(parsed);
        if (path is not null)
            Entries(path, BoundedFile.Read);
        return path;
    }

    public static List<TokenEntry> Entries(string path, Func<string, byte[]> read) =>
        CommandException.Loading(() => TokensFile.Read(path, read));

    /// <summary>Returns the paths of the certificate and its key, if they are given, after checking both.</summary>
    public static (string? Cert, string? Key) ReadTls(ParseResult parsed)
    {
        (string? cert, string? key) = (TlsCert.Read(parsed), TlsKey.Read(parsed));
        using ServerCertificate? certificate =
            CommandException.Loading(() => ServerCertificate.Open(cert, key, TimeProvider.System, NullLogger.Instance));
        return certificate is null ? default : (cert, key);
    }
}
