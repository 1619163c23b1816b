using System.Net;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Security;

/// <summary>Keeps servers and agents on loopback until they have tokens, or the user says otherwise.</summary>
internal static class ListenPolicy
{
    public static Option<bool> Insecure { get; } = Flags.Switch(
        "--insecure", "Allow an address beyond loopback without tokens, so that anyone there may do anything.");

    public static bool IsInsecure(ParseResult parsed) => Setting.IsOn(parsed, Insecure);

    /// <param name="parsed">The command line.</param>
    /// <param name="address">Where to listen.</param>
    /// <param name="missingFlag">The flag that would bring authentication, unless it has been given.</param>
    public static IPEndPoint Allow(ParseResult parsed, GivenText address, string? missingFlag)
    {
        IPEndPoint endPoint = address.As(Address.ParseEndPoint);
        if (IsInsecure(parsed) || IPAddress.IsLoopback(endPoint.Address))
            return endPoint;
        return missingFlag is null ? endPoint : throw address.Refuse(
            $"is open to other hosts, and nobody would be authenticated. Give {missingFlag}, " +
            "listen on 127.0.0.1 or, if you trust everyone on the network, add --insecure.");
    }
}
