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
    public const int MostOperations = 50_000;
    public const int MostAtOnce = 4;

    public static readonly TimeSpan AnswerLimit = TimeSpan.FromSeconds(5);

    private const int MostCommunicators = 32;

    private readonly Dictionary<ulong, Dictionary<AgentSession, TaskCompletionSource<TraceReport>>> underWay = [];
    private ulong lastId;

    /// <param name="candidates">If there are too many, the running and the newest are taken.</param>
    /// <param name="last">The most operations of each rank; 0 for all that fit.</param>
    public async Task<HttpBody> ExportAsync(IEnumerable<Communicator> candidates, uint last)
    {
        if (underWay.Count >= MostAtOnce)
            throw RpcErrors.Of(StatusCode.ResourceExhausted, $"{MostAtOnce} traces are being gathered. Try again later.");

        Communicator[] chosen = [.. candidates
            .OrderBy(each => each.HasEnded).ThenByDescending(each => each.Generation).Take(MostCommunicators)];
        uint share = (uint)Math.Max(1, MostOperations / Math.Max(1, chosen.Sum(each => each.Size)));
        ILookup<Peer, ulong> held = chosen
            .SelectMany(each => each.Members, (each, member) => (member.Agent, each.Generation))
            .ToLookup(part => part.Agent, part => part.Generation);

        ulong id = ++lastId;
        var answers = underWay[id] = [];
        try
        {
            foreach (AgentSession session in held.Select(agent => agents.Find(agent.Key)).OfType<AgentSession>())
            {
                answers[session] = new(TaskCreationOptions.RunContinuationsAsynchronously);
                var order = new TraceOrder { Id = id, Last = last == 0 ? share : Math.Min(last, share) };
                order.Generations.Add(held[session.Peer]);
                session.Send(new AttachResponse { Trace = order });
            }

            await Task.WhenAny(
                Task.WhenAll(answers.Select(answer => Task.WhenAny(answer.Value.Task, answer.Key.Ended))),
                Task.Delay(AnswerLimit, loop.Time, loop.Stopping));
            Dictionary<Peer, TraceReport> reports = answers.Where(answer => answer.Value.Task.IsCompleted)
                .ToDictionary(answer => answer.Key.Peer, answer => answer.Value.Task.Result);
            Membership[] memberships = [.. chosen.Select(each => each.Membership)];
            return await Task.Run(() => TraceFile.Write(memberships, reports));
        }
        finally
        {
            underWay.Remove(id);
        }
    }

    public void Receive(AgentSession session, TraceReport report) =>
        underWay.GetValueOrDefault(report.Id)?.GetValueOrDefault(session)?.TrySetResult(report);
}
