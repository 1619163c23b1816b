using Google.Api;
using Grpc.Core;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Telemetry;
using Tutti.V1;

namespace Tutti.Server.Services.Cluster;

/// <summary>Asks agents for their ranks' latest operations, and makes one file of the answers.</summary>
internal sealed class TraceCollector(ControlLoop loop, AgentRegistry agents)
{
    public const int MaxOperations = 50_000;
    public const int MaxConcurrentExports = 4;

    public static readonly TimeSpan AnswerTimeout = TimeSpan.FromSeconds(5);

    private const int MaxCommunicators = 32;

    private int exports;

    /// <param name="candidates">The communicators. If there are too many, running and newer ones are preferred.</param>
    /// <param name="last">The most operations of each rank; 0 for all that fit.</param>
    public async Task<HttpBody> ExportAsync(IEnumerable<Communicator> candidates, uint last)
    {
        if (exports >= MaxConcurrentExports)
            throw RpcErrors.Of(
                StatusCode.ResourceExhausted, $"{MaxConcurrentExports} traces are being gathered. Try again later.");

        Communicator[] chosen = [.. candidates
            .OrderBy(each => each.HasEnded).ThenByDescending(each => each.Generation).Take(MaxCommunicators)];
        uint share = (uint)Math.Max(1, MaxOperations / Math.Max(1, chosen.Sum(each => each.Size)));
        uint perRank = last == 0 ? share : Math.Min(last, share);
        ILookup<Peer, ulong> held = chosen
            .SelectMany(each => each.Members, (each, member) => (member.Agent, each.Generation))
            .ToLookup(part => part.Agent, part => part.Generation);

        exports++;
        try
        {
            AgentSession[] sessions = [.. held.Select(agent => agents.Find(agent.Key)).OfType<AgentSession>()];
            AttachRequest?[] answers = await Task.WhenAll(sessions.Select(session => session.RequestAsync(
                id => new() { Trace = new() { Id = id, Last = perRank, Generations = { held[session.Peer] } } },
                AnswerTimeout,
                loop.Stopping)));
            Dictionary<Peer, TraceReport> reports = sessions.Zip(answers).Where(each => each.Second?.Trace is not null)
                .ToDictionary(each => each.First.Peer, each => each.Second!.Trace);
            Membership[] memberships = [.. chosen.Select(each => each.Membership)];
            return await Task.Run(() => TraceFile.Write(memberships, reports));
        }
        finally
        {
            exports--;
        }
    }
}
