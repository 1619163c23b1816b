using System.CommandLine;
using System.Net;
using Tutti.Cli.Shell;
using Tutti.Protos.Wire;

namespace Tutti.Cli.Hosting;

/// <summary>Keeps servers and agents on loopback until the user says otherwise.</summary>
internal static class Exposure
{
    public static Option<bool> Insecure { get; } = new("--insecure")
    {
        Description = "Allow an address beyond loopback, although nothing is authenticated or encrypted.",
    };

    public static IPEndPoint Allow(ParseResult parsed, GivenText address)
    {
        IPEndPoint endPoint = address.As(Address.ParseEndPoint);
        bool isAllowed = parsed.GetResult(Insecure) is { Implicit: false }
            ? parsed.GetValue(Insecure)
            : Setting.Inherited(parsed, Insecure.Name)?.Flag() ?? false;
        return isAllowed || IPAddress.IsLoopback(endPoint.Address) ? endPoint : throw address.Refuse(
            "is open to other hosts, and Tutti neither authenticates nor encrypts. " +
            "Listen on 127.0.0.1 or, if you trust everyone on the network, add --insecure.");
    }
}
