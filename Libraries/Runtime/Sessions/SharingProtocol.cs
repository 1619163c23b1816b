using System.Net.Sockets;

namespace Tutti.Runtime.Sessions;

/// <summary>The Unix socket on which a program offers memory to its agent, as <c>Welcome</c> describes.</summary>
internal static class SharingProtocol
{
    public const int TicketBytes = 16;
    public const int BufferOfferBytes = TicketBytes + sizeof(ulong);
    public const int PipeOfferBytes = TicketBytes + 1;

    public static UnixDomainSocketEndPoint EndPoint(string name) => new(name.StartsWith('@') ? $"\0{name[1..]}" : name);
}
