using System.Net.Sockets;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Sessions;

/// <summary>The agent's end of a session's shared pipe.</summary>
internal sealed class PipeEndpoint(Block block, Socket doorbell, Session session, Poller poller, Action<string> broke)
    : IPolled, IDisposable
{
    private volatile bool closed;

    public SharedPipe Pipe { get; } = new(block, doorbell, isAgent: true, session.Handle);

    public Socket Socket => doorbell;

    public SelectMode? Awaits => SelectMode.SelectRead;

    public bool Poll(bool signalled)
    {
        try
        {
            if (!signalled || doorbell.Receive(stackalloc byte[64], SocketFlags.None, out SocketError error) > 0
                || error == SocketError.WouldBlock)
                return Pipe.Poll();

            // The program has gone. Its gRPC stream shows whether it closed the session first.
        }
        catch (Exception error)
        {
            poller.Log.IfUnexpected("a program's shared pipe", error);
            if (!closed)
                broke(error.Message);
        }

        Dispose();
        return false;
    }

    public void SetAsleep(bool asleep) => Pipe.SetAsleep(asleep);

    public void Dispose()
    {
        closed = true;
        poller.Remove(this);
        Pipe.Dispose();
    }
}
