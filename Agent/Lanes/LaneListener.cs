using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using System.Security.Cryptography;
using Google.Protobuf;
using Tutti.Agent.Frames;
using Tutti.Agent.Polling;

namespace Tutti.Agent.Lanes;

/// <summary>Accepts direct lanes, each on a token that a peer's signal stream was given.</summary>
internal sealed class LaneListener : IDisposable
{
    private const int TokenBytes = 16;

    private readonly ConcurrentDictionary<ByteString, Invitation> invitations = [];
    private readonly Poller poller;
    private readonly Doorman doorman;

    /// <exception cref="SocketException">The port cannot be had.</exception>
    public LaneListener(IPEndPoint where, Poller poller)
    {
        this.poller = poller;
        var listener = new Socket(where.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            if (where.Address.Equals(IPAddress.IPv6Any))
                listener.DualMode = true;
            listener.Bind(where);
        }
        catch
        {
            listener.Dispose();
            throw;
        }

        Port = ((IPEndPoint)listener.LocalEndPoint!).Port;
        doorman = new Doorman(listener, poller, Admit);
    }

    public int Port { get; }

    public Invitation Invite(FrameHandler handle, Action<Exception> refuse)
    {
        var invitation = new Invitation(
            this, ByteString.CopyFrom(RandomNumberGenerator.GetBytes(TokenBytes)), handle, refuse);
        return invitations[invitation.Token] = invitation;
    }

    public void Dispose() => doorman.Dispose();

    private bool Admit(Socket socket)
    {
        Span<byte> token = stackalloc byte[TokenBytes];
        return socket.Receive(token, SocketFlags.None, out _) == TokenBytes
            && invitations.TryRemove(ByteString.CopyFrom(token), out Invitation? invitation)
            && invitation.TryAccept(socket);
    }

    /// <summary>Disposing of it closes its lane.</summary>
    internal sealed class Invitation(
        LaneListener listener, ByteString token, FrameHandler handle, Action<Exception> refuse) : IDisposable
    {
        private readonly Lock gate = new();
        private LaneReceiver? lane;
        private bool withdrawn;

        public ByteString Token => token;

        public long Received => lane?.Received ?? 0;

        public bool TryAccept(Socket socket)
        {
            lock (gate)
            {
                if (withdrawn || socket.Send([0], SocketFlags.None, out _) != 1)
                    return false;
                listener.poller.Add(lane = new LaneReceiver(socket, listener.poller, handle, refuse));
                return true;
            }
        }

        public void Dispose()
        {
            listener.invitations.TryRemove(token, out _);
            lock (gate)
                withdrawn = true;
            lane?.Dispose();
        }
    }
}
