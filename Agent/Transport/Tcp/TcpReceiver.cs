using System.Net.Sockets;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Transport.Tcp;

/// <summary>The receiving end of a TCP link in cleartext.</summary>
internal sealed class TcpReceiver(Socket socket, Poller poller, FrameHandler handle, Action<Exception> refuse)
    : IPolled, ITcpReceiver
{
    private readonly TcpFrameDecoder decoder = new(handle);
    private long received;

    public Socket Socket => socket;

    public SelectMode? Awaits => SelectMode.SelectRead;

    public bool IsCostly => true;

    public long Received => Volatile.Read(ref received);

    public bool Poll(bool signalled)
    {
        try
        {
            int count = socket.Receive(decoder.Space, SocketFlags.None, out SocketError error);
            if (error == SocketError.WouldBlock)
                return false;
            if (count > 0)
            {
                Volatile.Write(ref received, received + count);
                decoder.Advance(count);
                return true;
            }
        }
        catch (ObjectDisposedException)
        {
            // The peer's signal stream has ended.
        }
        catch (Exception error)
        {
            refuse(error);
        }

        // If anything was lost, the sender sees that in the count that heartbeats carry.
        Dispose();
        return false;
    }

    public void Dispose()
    {
        poller.Remove(this);
        socket.Dispose();
    }
}
