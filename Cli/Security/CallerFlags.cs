using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Security;

/// <summary>
/// The flags for a client's token and TLS trust. A token is never a flag, since other users can see flags.
/// </summary>
internal static class CallerFlags
{
    private static readonly Setting
        TokenFile = new("--token-file", "FILE", "A file that holds the token to send. Or set TUTTI_TOKEN."),
        TlsCa = new("--tls-ca", "FILE", "Call over TLS, and trust only these authorities (PEM)."),
        TlsName = new("--tls-name", "NAME", "The name to expect in certificates. Default: the host that is called.");

    public static Option[] Options => [TokenFile.Option, TlsCa.Option, TlsName.Option];

    public static Credentials Read(ParseResult parsed)
    {
        string? token = parsed.GetValue(TokenFile.Option) is null
            ? GivenText.FromVariable(Credentials.TokenVariable)?.Text
            : null;
        return Check(token, TokenFile.Read(parsed) ?? "", TlsCa.Read(parsed) ?? "", TlsName.Read(parsed) ?? "");
    }

    /// <summary>Builds and checks credentials. A null argument is taken from its environment variable.</summary>
    public static Credentials Check(string? token, string? tokenFile, string? tlsCa, string? tlsName) =>
        CommandException.Loading(() => Credentials.Of(token, tokenFile, tlsCa, tlsName));
}
