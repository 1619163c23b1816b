using Google.Protobuf.WellKnownTypes;

namespace Tutti.Server.Tests.Harness;

/// <summary>An agent that says only what a test tells it to.</summary>
internal sealed class FakeAgent(TestCluster cluster, string name, string? rack, ulong incarnation) : IDisposable
{
    public static readonly TimeSpan MaxWait = TimeSpan.FromSeconds(60);

    private readonly Queue<AttachResponse> unread = [];
    private AsyncDuplexStreamingCall<AttachRequest, AttachResponse>? call;
    private ulong tickets;

    public string Name => name;

    /// <summary>The offer that the agent registers with, if it is an aggregator.</summary>
    public AggregatorOffer? Offer { get; set; }

    /// <summary>The highest epoch that the agent claims to have seen.</summary>
    public ulong Epoch { get; set; }

    /// <summary>The generations that the agent claims to have formed without hearing of their start.</summary>
    public ulong[] Formed { get; set; } = [];

    /// <summary>The answer to the latest registration.</summary>
    public Registered? Accepted { get; private set; }

    /// <summary>Orders that arrived before a heartbeat's answer, and that the test has not read yet.</summary>
    public IReadOnlyCollection<AttachResponse> Unread => unread;

    public async Task<FakeAgent> AttachAsync(params CommunicatorState[] held)
    {
        call?.Dispose();
        unread.Clear();
        call = new ControlService.ControlServiceClient(cluster.Channel).Attach();
        var register = new Register
        {
            Agent =
                new Peer
                {
                    Name = name,
                    Incarnation = incarnation,
                    Address = "http://127.0.0.1:1",
                    Host = $"host-{name}",
                },
            Communicators = { held },
            Aggregator = Offer,
            Epoch = Epoch,
            Formed = { Formed.Select(generation => new CommunicatorState { Generation = generation }) },
        };
        if (rack is not null)
            register.Labels["rack"] = rack;
        await SendAsync(new() { Register = register });
        Accepted = await ExpectAsync(order => order.Registered);
        return this;
    }

    /// <summary>Ends the stream, and returns once the server has detached the agent.</summary>
    public async Task HangUpAsync()
    {
        await call!.RequestStream.CompleteAsync();
        await DetachedAsync();
    }

    public async Task<string> DetachedAsync() => (await Assert.ThrowsAsync<RpcException>(async () =>
    {
        while (true)
            await ReadAsync();
    })).Status.Detail;

    public Task SendAsync(AttachRequest report) => call!.RequestStream.WriteAsync(report);

    public async Task<T> ExpectAsync<T>(Func<AttachResponse, T?> pick)
        where T : class
    {
        AttachResponse order = unread.TryDequeue(out AttachResponse? early) ? early : await ReadAsync();
        return pick(order)
            ?? throw new InvalidOperationException($"{name} expected {typeof(T).Name}, but got {order}.");
    }

    /// <summary>Removes one kind of order from those that are unread.</summary>
    public T[] TakeUnread<T>(Func<AttachResponse, T?> pick)
        where T : class
    {
        AttachResponse[] all = [.. unread];
        unread.Clear();
        Array.ForEach([.. all.Where(order => pick(order) is null)], unread.Enqueue);
        return [.. all.Select(pick).OfType<T>()];
    }

    /// <summary>Returns once the server has dealt with all earlier reports.</summary>
    public async Task SyncAsync(Heartbeat? heartbeat = null)
    {
        await SendAsync(new() { Heartbeat = heartbeat ?? new() });
        while (await ReadAsync() is { HeartbeatAck: null } order)
            unread.Enqueue(order);
    }

    public async Task<ulong> JoinAsync(
        string communicator, int rank, int size, bool reproducible = false, ulong? ticket = null,
        string? job = null, string rendezvous = "")
    {
        var join = new RankJoin
        {
            Ticket = ticket ?? ++tickets,
            Name = communicator,
            Rank = (uint)rank,
            Size = (uint)size,
            Options = new() { Reproducible = reproducible },
            Timeout = new Duration { Seconds = 60 },
            Rendezvous = rendezvous,
        };
        if (job is not null)
            join.Job = job;
        await SendAsync(new() { Join = join });
        await SyncAsync();
        return join.Ticket;
    }

    public async Task<Error> RefusalAsync() => (await ExpectAsync(order => order.JoinRefused)).Error;

    public async Task<Error> FailureAsync() => (await ExpectAsync(order => order.Fail)).Error;

    public Task AnswerAsync(ulong generation, ulong revision, Error? refusal = null) =>
        SendAsync(new() { Prepared = new() { Generation = generation, Revision = revision, Refusal = refusal } });

    public async Task<Form> AcceptFormAsync()
    {
        Form form = await ExpectAsync(order => order.Form);
        await AnswerAsync(form.Membership.Generation, form.Plan.Revision);
        return form;
    }

    public async Task<Prepare> AcceptPrepareAsync()
    {
        Prepare offer = await ExpectAsync(order => order.Prepare);
        await AnswerAsync(offer.Generation, offer.Plan.Revision);
        return offer;
    }

    public async Task<Cut> CompleteCutAsync(ulong lastOperation = 7, int pauseMilliseconds = 1)
    {
        Cut cut = await ExpectAsync(order => order.Cut);
        Duration pause = TimeSpan.FromMilliseconds(pauseMilliseconds).ToDuration();
        var outcome = new CutOutcome { Revision = cut.Revision, LastOperation = lastOperation, Pause = pause };
        await SendAsync(new() { State = new() { Generation = cut.Generation, Cut = outcome } });
        return cut;
    }

    public async Task ReportAsync(CommunicatorState state)
    {
        await SendAsync(new() { State = state });
        await SyncAsync();
    }

    public Task LeaveAsync(Form form, params uint[] ranks) =>
        ReportAsync(new() { Generation = form.Membership.Generation, Departed = { ranks } });

    public void Dispose() => call?.Dispose();

    private async Task<AttachResponse> ReadAsync()
    {
        Assert.True(await call!.ResponseStream.MoveNext().WaitAsync(MaxWait));
        return call.ResponseStream.Current;
    }
}
