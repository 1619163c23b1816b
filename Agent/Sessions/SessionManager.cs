using System.Buffers.Binary;
using System.Collections.Concurrent;
using System.Net.Sockets;
using System.Security.Cryptography;
using Google.Protobuf;
using Microsoft.Win32.SafeHandles;
using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Memory;
using Tutti.Agent.Qos;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Interop;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;

namespace Tutti.Agent.Sessions;

/// <summary>Opens sessions, and takes the memory that programs on this host share with them.</summary>
internal sealed class SessionManager : IDisposable
{
    /// <summary>This is half of what Linux lets a process map by default.</summary>
    public const int MaxSharedBuffers = 32_000;

    private readonly ConcurrentDictionary<ByteString, RemoteSession> remotes = [];
    private readonly Peer self;
    private readonly PendingJoins joins;
    private readonly OperatorTable operators;
    private readonly TenantTable tenants;
    private readonly Poller poller;
    private readonly ILogger log;
    private readonly Acceptor? acceptor;
    private readonly string socketName = "";
    private int sharedBuffers;

    public SessionManager(
        Peer self, PendingJoins joins, OperatorTable operators, TenantTable tenants, Poller poller, string? socketPath)
    {
        (this.self, this.joins, this.operators, this.tenants) = (self, joins, operators, tenants);
        (this.poller, log) = (poller, poller.Log);
        if (!Libc.IsAvailable)
            return;

        // An abstract name leaves no file behind.
        socketName = socketPath ?? $"@tutti-{self.Incarnation:x16}";
        acceptor = new Acceptor(SharingSocket.Bind(socketName), poller, Admit);
    }

    public int Sessions => remotes.Count;

    public Welcome Welcome(string tenant) => new() { Agent = self.Name, Host = self.Host, Tenant = tenant };

    public Session Open(Welcome welcome, Reply reply) =>
        new(welcome, joins, operators, tenants[welcome.Tenant].Memory, reply, log);

    /// <param name="tenant">The tenant that the program belongs to.</param>
    /// <param name="answers">Where answers go, until the program moves the session to a shared pipe.</param>
    /// <param name="broke">Told if the program breaks the format of that pipe.</param>
    public RemoteSession Open(string tenant, IMessageSink answers, Action<string> broke)
    {
        Welcome welcome = Welcome(tenant);
        welcome.SharingSocket = socketName;
        welcome.Ticket = ByteString.CopyFrom(RandomNumberGenerator.GetBytes(SharingProtocol.TicketBytes));
        return remotes[welcome.Ticket] = new(this, welcome.Ticket, Open(welcome, Through(answers)), broke);
    }

    public void Dispose() => acceptor?.Dispose();

    private static Reply Through(IMessageSink sink) =>
        (response, payload, sent) => sink.Post(new SessionMessage(response, payload, sent));

    private bool Admit(Socket socket)
    {
        Span<byte> offer = stackalloc byte[SharingProtocol.BufferOfferBytes + 1];
        offer = offer[..DescriptorPassing.Receive(socket, offer, out SafeFileHandle? received)];
        using SafeFileHandle? file = received;
        if (file is null || offer.Length <= SharingProtocol.TicketBytes
            || remotes.GetValueOrDefault(ByteString.CopyFrom(offer[..SharingProtocol.TicketBytes])) is not { } remote)
        {
            return false;
        }

        try
        {
            if (offer is [.., SharedPipe.Version] and { Length: SharingProtocol.PipeOfferBytes })
                return remote.TryMoveTo(MappedBlock.Map(file, SharedPipe.Bytes), socket);
            if (offer.Length != SharingProtocol.BufferOfferBytes)
                throw new IOException("Its message is of no known kind.");
            remote.Session.Buffers.Add(
                BinaryPrimitives.ReadUInt64LittleEndian(offer[SharingProtocol.TicketBytes..]),
                Map(file, tenants[remote.Session.Tenant].Memory));
            socket.Send([0], SocketFlags.None, out _);
        }
        catch (Exception error) when (error is IOException or RefusalException)
        {
            log.SharingRefused(error.Message);
            socket.Send([1], SocketFlags.None, out _);
        }

        return false;
    }

    private CountedBlock Map(SafeFileHandle file, BlockPool memory)
    {
        if (Volatile.Read(ref sharedBuffers) >= MaxSharedBuffers)
            throw new IOException($"The agent has {MaxSharedBuffers} shared buffers, which is the most.");
        MappedBlock mapping = MappedBlock.Map(file, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);
        if (memory.Quota.TryCharge(mapping.Bytes.Length))
            return new CountedBlock(this, mapping, memory.Quota);
        mapping.Release();
        throw new IOException($"A buffer of {mapping.Bytes.Length} bytes does not fit: {memory.DescribeQuota()}");
    }

    /// <summary>A session of a program in another process.</summary>
    internal sealed class RemoteSession(
        SessionManager sessions, ByteString ticket, Session session, Action<string> broke)
        : IDisposable
    {
        private readonly Lock gate = new();
        private PipeEndpoint? pipe;
        private bool hasEnded;

        public Session Session => session;

        public bool TryMoveTo(MappedBlock block, Socket doorbell)
        {
            lock (gate)
            {
                if (hasEnded || pipe is not null || block.Bytes.Length != SharedPipe.Bytes)
                {
                    block.Release();
                    return false;
                }

                pipe = new PipeEndpoint(block, doorbell, session, sessions.poller, broke);
                session.Reply = Through(pipe.Pipe);
                doorbell.Send([0], SocketFlags.None, out _);
                sessions.poller.Add(pipe);
                return true;
            }
        }

        public void Dispose()
        {
            sessions.remotes.TryRemove(ticket, out _);
            lock (gate)
                hasEnded = true;
            pipe?.Dispose();
        }
    }

    private sealed class CountedBlock : Block
    {
        private readonly SessionManager sessions;
        private readonly Block mapping;
        private readonly Budget quota;

        public CountedBlock(SessionManager sessions, Block mapping, Budget quota)
            : base(mapping.Bytes)
        {
            (this.sessions, this.mapping, this.quota) = (sessions, mapping, quota);
            Interlocked.Increment(ref sessions.sharedBuffers);
        }

        protected override void Free()
        {
            mapping.Release();
            quota.Add(-Bytes.Length);
            Interlocked.Decrement(ref sessions.sharedBuffers);
        }
    }
}
