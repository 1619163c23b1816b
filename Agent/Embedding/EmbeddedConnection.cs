using System.Buffers;
using Tutti.Agent.Sessions;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Security;
using Tutti.Sdk.Sessions;

namespace Tutti.Agent.Embedding;

/// <summary>
/// A session with an agent in the same process. Requests are method calls, and memory is only pinned.
/// </summary>
internal sealed class EmbeddedConnection : Connection
{
    private readonly Dictionary<ulong, Request> pending = [];
    private readonly Session session;
    private readonly Poller poller;
    private ulong lastId;

    public EmbeddedConnection(SessionManager sessions, Poller poller, string tenant = Identity.DefaultTenant)
    {
        this.poller = poller;
        Agent = sessions.Welcome(tenant);
        session = sessions.Open(Agent, Receive);
        Send(new Request(new SessionRequest { Hello = new Hello { Notices = true } }));
    }

    public override bool SharesMemory => true;

    public override void Send(Request request)
    {
        lock (pending)
            pending.Add(request.Message.Id = ++lastId, request);
        if (!session.TryHandle(request.Message, request.Input.Bytes, request.Output.Bytes))
            Take(request.Message.Id).Fail(DisposedError());
        poller.EnsurePolling();
    }

    public override bool Poll() => poller.Poll();

    public override Block TryShare(long bytes) => new HeapBlock(bytes);

    public override async ValueTask DisposeAsync()
    {
        session.End(orderly: false);
        await session.Ended.ConfigureAwait(false);
    }

    protected override bool TryBeginSpin()
    {
        poller.BeginCallerPolling();
        return true;
    }

    protected override void EndSpin(bool answered) => poller.EndCallerPolling(answered);

    private void Receive(SessionResponse response, Lease payload, Action sent)
    {
        if (response.Notice is { } notice)
        {
            Raise(notice);
        }
        else
        {
            // Only a result whose length was unknown comes as a payload.
            Request request = Take(response.Id);
            request.Collector?.Write(payload.Bytes.Span);
            payload.Dispose();
            request.Complete(response);
        }

        sent();
    }

    private Request Take(ulong id)
    {
        lock (pending)
            return pending.Remove(id, out Request? request)
                ? request
                : throw new InvalidOperationException($"Request {id} was answered twice.");
    }
}
