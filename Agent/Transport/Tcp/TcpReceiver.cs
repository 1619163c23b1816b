using System.Net.Sockets;
using Tutti.Agent.Transport.Resumption;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Transport.Tcp;

/// <summary>The receiving end of a TCP link in cleartext.</summary>
internal sealed class TcpReceiver(Socket socket, Poller poller, InboundStream.Reader reader, Action<Exception> refuse)
    : IPolled, IDisposable
{
    private const int NothingYet = -1;

    // Like a read at the end of a stream, this gives 0 for a broken connection.
    private readonly Func<Span<byte>, int> receive = space =>
        socket.Receive(space, SocketFlags.None, out SocketError error) is var count && error == SocketError.WouldBlock
            ? NothingYet
            : count;

    public Socket Socket => socket;

    public SelectMode? Awaits => SelectMode.SelectRead;

    public bool IsCostly => true;

    public bool Poll(bool signalled)
    {
        try
        {
            if (reader.TakeBytes(receive) is not 0 and int count)
                return count != NothingYet;
        }
        catch (ObjectDisposedException)
        {
            // The link's gRPC stream has ended.
        }
        catch (Exception error)
        {
            refuse(error);
        }

        Dispose();
        return false;
    }

    public void Dispose()
    {
        poller.Remove(this);
        socket.Dispose();
    }
}
