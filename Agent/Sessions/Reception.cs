using System.Buffers.Binary;
using System.Collections.Concurrent;
using System.Net.Sockets;
using System.Security.Cryptography;
using Google.Protobuf;
using Microsoft.Extensions.Logging;
using Microsoft.Win32.SafeHandles;
using Tutti.Agent.Control;
using Tutti.Agent.Hosting;
using Tutti.Agent.Memory;
using Tutti.Agent.Operators;
using Tutti.Agent.Polling;
using Tutti.Agent.Tenants;
using Tutti.Runtime.Interop;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;
using Tutti.V1;

namespace Tutti.Agent.Sessions;

/// <summary>Opens sessions, and takes the memory that programs on this host share with them.</summary>
internal sealed class Reception : IDisposable
{
    /// <summary>Half of what Linux lets a process map by default.</summary>
    public const int MostSharedBuffers = 32_000;

    private readonly ConcurrentDictionary<ByteString, Visit> visits = [];
    private readonly Peer self;
    private readonly Lobby lobby;
    private readonly TenantTable tenants;
    private readonly Poller poller;
    private readonly ILogger log;
    private readonly Doorman? doorman;
    private readonly string socketName = "";
    private int sharedBuffers;

    public Reception(
        Peer self, Lobby lobby, TenantTable tenants, Poller poller, ILogger log, string? socketPath = null)
    {
        (this.self, this.lobby, this.tenants, this.poller, this.log) = (self, lobby, tenants, poller, log);
        if (!Libc.IsAvailable)
            return;

        // An abstract name leaves no file behind.
        socketName = socketPath ?? $"@tutti-{self.Incarnation:x16}";
        doorman = new Doorman(SharingSocket.Bind(socketName), poller, Admit);
    }

    public required OperatorTable Operators { get; init; }

    public int Sessions => visits.Count;

    public Welcome Welcome(string tenant) => new() { Agent = self.Name, Host = self.Host, Tenant = tenant };

    public Session Open(Welcome welcome, Reply reply) =>
        new(welcome, lobby, Operators, tenants[welcome.Tenant].Memory, reply, log);

    /// <param name="tenant">Whose program it is.</param>
    /// <param name="answers">Where answers go, until the program moves the session to a shared pipe.</param>
    /// <param name="broke">Told if the program breaks the format of that pipe.</param>
    public Visit Open(string tenant, IMessageSink answers, Action<string> broke)
    {
        Welcome welcome = Welcome(tenant);
        welcome.SharingSocket = socketName;
        welcome.Ticket = ByteString.CopyFrom(RandomNumberGenerator.GetBytes(SharingProtocol.TicketBytes));
        return visits[welcome.Ticket] = new Visit(this, welcome.Ticket, Open(welcome, Through(answers)), broke);
    }

    public void Dispose() => doorman?.Dispose();

    private static Reply Through(IMessageSink sink) =>
        (response, payload, sent) => sink.Post(new SessionMessage(response, payload, sent));

    private bool Admit(Socket socket)
    {
        Span<byte> offer = stackalloc byte[SharingProtocol.BufferOfferBytes + 1];
        offer = offer[..DescriptorPassing.Receive(socket, offer, out SafeFileHandle? received)];
        using SafeFileHandle? file = received;
        if (file is null || offer.Length <= SharingProtocol.TicketBytes
            || !visits.TryGetValue(ByteString.CopyFrom(offer[..SharingProtocol.TicketBytes]), out Visit? visit))
        {
            return false;
        }

        try
        {
            if (offer is [.., SharedPipe.Version] and { Length: SharingProtocol.PipeOfferBytes })
                return visit.TryMoveTo(MappedBlock.Map(file, SharedPipe.Bytes), socket);
            if (offer.Length != SharingProtocol.BufferOfferBytes)
                throw new IOException("Its message is of no known kind.");
            visit.Session.Buffers.Add(
                BinaryPrimitives.ReadUInt64LittleEndian(offer[SharingProtocol.TicketBytes..]),
                Map(file, tenants[visit.Session.Tenant].Memory));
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
        if (Volatile.Read(ref sharedBuffers) >= MostSharedBuffers)
            throw new IOException($"The agent has {MostSharedBuffers} shared buffers, which is the most.");
        MappedBlock mapping = MappedBlock.Map(file, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);
        if (memory.Quota.TryCharge(mapping.Bytes.Length))
            return new CountedBlock(this, mapping, memory.Quota);
        mapping.Release();
        throw new IOException($"A buffer of {mapping.Bytes.Length} bytes does not fit: {memory.DescribeQuota()}");
    }

    /// <summary>A session of a program in another process.</summary>
    internal sealed class Visit(Reception reception, ByteString ticket, Session session, Action<string> broke)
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

                pipe = new PipeEndpoint(block, doorbell, session, reception.poller, broke);
                session.Reply = Through(pipe.Pipe);
                doorbell.Send([0], SocketFlags.None, out _);
                reception.poller.Add(pipe);
                return true;
            }
        }

        public void Dispose()
        {
            reception.visits.TryRemove(ticket, out _);
            lock (gate)
                hasEnded = true;
            pipe?.Dispose();
        }
    }

    private sealed class CountedBlock : Block
    {
        private readonly Reception reception;
        private readonly Block mapping;
        private readonly Budget quota;

        public CountedBlock(Reception reception, Block mapping, Budget quota)
            : base(mapping.Bytes)
        {
            (this.reception, this.mapping, this.quota) = (reception, mapping, quota);
            Interlocked.Increment(ref reception.sharedBuffers);
        }

        protected override void Free()
        {
            mapping.Release();
            quota.Add(-Bytes.Length);
            Interlocked.Decrement(ref reception.sharedBuffers);
        }
    }
}
