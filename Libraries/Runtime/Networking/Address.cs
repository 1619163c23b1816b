using System.Diagnostics.CodeAnalysis;
using System.Net;
using System.Net.Sockets;

namespace Tutti.Runtime.Networking;

/// <summary>Reads and writes addresses as users give them: <c>HOST:PORT</c>, <c>[IPv6]:PORT</c> or a URL.</summary>
internal static class Address
{
    public const int DefaultServerPort = 7400;
    public const int DefaultServerHttpPort = 7401;
    public const int DefaultAgentPort = 7410;

    /// <exception cref="FormatException">The text is no address.</exception>
    public static Uri Parse(string text) => TryParse(text, out Uri? address)
        ? address
        : throw new FormatException(
            $"'{text}' is not an address. Write HOST:PORT, such as 127.0.0.1:7400 or [::1]:7400, or an http:// URL.");

    public static bool TryParse(string text, [NotNullWhen(true)] out Uri? address)
    {
        text = text.Trim();
        bool isUrl = text.Contains("://", StringComparison.Ordinal);
        bool hasPort = text.LastIndexOf(':') > text.LastIndexOf(']') && char.IsAsciiDigit(text[^1]);
        address = (isUrl || hasPort) && Uri.TryCreate(isUrl ? text : $"http://{text}", UriKind.Absolute, out Uri? uri)
            && uri is { Scheme: "http" or "https", PathAndQuery: "/", UserInfo: "", Fragment: "" }
            ? uri
            : null;
        return address is not null;
    }

    /// <summary>Parses an address to listen on. Port 0 asks the system for a free one.</summary>
    /// <exception cref="FormatException">The text is no address, or its host is unknown.</exception>
    public static IPEndPoint ParseEndPoint(string text)
    {
        Uri address = Parse(text);
        if (IPAddress.TryParse(address.DnsSafeHost, out IPAddress? literal))
            return new IPEndPoint(literal, address.Port);
        if (address.IsLoopback)
            return new IPEndPoint(IPAddress.Loopback, address.Port);
        try
        {
            return new IPEndPoint(Dns.GetHostAddresses(address.DnsSafeHost)[0], address.Port);
        }
        catch (SocketException)
        {
            throw new FormatException($"Host '{address.Host}' is unknown. Give one of this machine's IP addresses.");
        }
    }

    /// <summary>The shortest text that <see cref="Parse"/> reads back.</summary>
    public static string Format(Uri address) =>
        address.Scheme == "http" ? $"{address.Host}:{address.Port}" : address.GetLeftPart(UriPartial.Authority);
}
