using System.Diagnostics;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Cli.Admin;
using Tutti.Cli.Launching;
using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Networking;
using Tutti.Simulation.Tuning;
using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;

namespace Tutti.Cli.Tuning;

/// <summary>Times algorithms on ranks that this process drives. Their buffers stay in the agents.</summary>
internal sealed class BenchmarkDriver(
    AdminSession admin, Credentials credentials, Transport transport) : IAsyncDisposable
{
    private const int MaxCallsInBatch = 1000;
    private const ulong Input = 1, Output = 2;

    private static readonly TimeSpan JoinTimeout = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan LeaveTimeout = TimeSpan.FromSeconds(2);

    // Agents end a call after ten minutes, so only a frozen one is silent for longer.
    private static readonly TimeSpan CallTimeout = TimeSpan.FromMinutes(11);

    private readonly List<RankSession> ranks = [];
    private ulong generation;

    private CancellationToken Cancellation => admin.Call.CancellationToken;

    public async Task JoinAsync(IEnumerable<Peer> agentOfRank, long maxBytes)
    {
        foreach (Peer agent in agentOfRank)
        {
            GrpcChannel channel = credentials.Open(Address.Parse(agent.Address));
            ranks.Add(new(agent, channel, new RankService.RankServiceClient(channel).Session()));
        }

        var join =
            new Join { Name = Job.NewName("tune"), Size = (uint)ranks.Count, Timeout = JoinTimeout.ToDuration() };
        SessionResponse joined = await AskAsync(
            rank =>
            [
                .. new[] { Input, Output }.Select(handle =>
                    new SessionRequest { Allocate = new() { Handle = handle, Bytes = (ulong)maxBytes } }),
                new() { Join = new(join) { Rank = (uint)rank } },
            ],
            2 * JoinTimeout);
        generation = joined.Joined.Generation;
    }

    /// <summary>Measures the seconds for one call, in a batch of calls that run back to back.</summary>
    public async Task<double> TimeAsync(AlgorithmChoice choice, long bytes)
    {
        Collective collective = choice.Algorithm.Collective;
        var request = new ReconfigureRequest
        {
            Generation = generation,
            Collective = collective.Name,
            Algorithm = choice.Algorithm.Name,
            Parameters = { choice.Parameters },
            SegmentBytes = (uint)choice.SegmentBytes,
            Transport = transport,
        };
        await admin.Client.ReconfigureAsync(request, admin.Call.WithDeadline(DateTime.UtcNow + (2 * JoinTimeout)));

        var call = new Call
        {
            Collective = (V1.Collective)collective,
            Type = DataType.Float32,
            Count = (ulong)(bytes / sizeof(float) / (collective.HasBlocks ? ranks.Count : 1)),
            Reduction = collective.Reduces ? Reduction.Sum : Reduction.Unspecified,
            Input = new() { Handle = Input },
            Output = new() { Handle = Output },
        };

        // The first call also builds the schedule, so its time counts only if the call is long.
        double first = await TimeBatchAsync(call, 1);
        if (first > 3 * AlgorithmSearch.BatchSeconds)
            return first;
        int Fitting(double each) => (int)Math.Clamp(AlgorithmSearch.BatchSeconds / each, 2, MaxCallsInBatch);

        // The round trip to the agents inflates a short batch's time, so batches grow until they are long enough.
        int calls = Fitting(first);
        while (true)
        {
            double each = await TimeBatchAsync(call, calls);
            if (Fitting(each) <= 1.5 * calls)
                return each;
            calls = Fitting(each);
        }
    }

    public async ValueTask DisposeAsync()
    {
        await ((Task)Task.WhenAll(ranks.Select(async rank =>
        {
            await rank.Stream.RequestStream.CompleteAsync();
            while (await rank.Stream.ResponseStream.MoveNext(CancellationToken.None))
            {
            }
        })).WaitAsync(LeaveTimeout)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        foreach ((_, GrpcChannel channel, var stream) in ranks)
        {
            stream.Dispose();
            channel.Dispose();
        }
    }

    private async Task<double> TimeBatchAsync(Call call, int calls)
    {
        SessionRequest[] batch = [new() { Call = new(call) { Rehearsals = (uint)calls - 1 } }];
        long start = Stopwatch.GetTimestamp();
        await AskAsync(_ => batch, CallTimeout);
        return Stopwatch.GetElapsedTime(start).TotalSeconds / calls;
    }

    /// <summary>Returns the last answer of the rank that ends last, or throws the first failure.</summary>
    private async Task<SessionResponse> AskAsync(Func<int, SessionRequest[]> requestsOf, TimeSpan limit)
    {
        SessionResponse? last = null;
        await foreach (Task<SessionResponse> ended in Task.WhenEach(
            ranks.Select((_, rank) => AskAsync(rank, requestsOf(rank), limit))))
        {
            last = await ended;
        }

        return last!;
    }

    private async Task<SessionResponse> AskAsync(int rank, SessionRequest[] requests, TimeSpan limit)
    {
        (Peer agent, _, var stream) = ranks[rank];
        try
        {
            return await ConverseAsync().WaitAsync(limit, Cancellation);
        }
        catch (Exception error) when (error is RpcException or TimeoutException)
        {
            string cause = error is TimeoutException ? "it does not answer" : Connector.Explain(error);
            throw CommandException.Failed(Screen.Clean(
                $"Cannot run a rank on agent '{agent.Name}' at {agent.Address}: {cause}. " +
                "Tune from a host that reaches every agent, or choose others with --agents."));
        }

        async Task<SessionResponse> ConverseAsync()
        {
            foreach (SessionRequest request in requests)
                await stream.RequestStream.WriteAsync(request, CancellationToken.None);
            foreach (SessionRequest _ in requests)
            {
                if (!await stream.ResponseStream.MoveNext(CancellationToken.None))
                    throw new RpcException(new Status(StatusCode.Unavailable, "it ended the session"));
                if (stream.ResponseStream.Current.Error is { } error)
                    throw CommandException.Failed(Screen.Clean(error.Message));
            }

            return stream.ResponseStream.Current;
        }
    }

    private sealed record RankSession(
        Peer Agent, GrpcChannel Channel, AsyncDuplexStreamingCall<SessionRequest, SessionResponse> Stream);
}
