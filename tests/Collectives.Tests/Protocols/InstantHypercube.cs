using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Gossip;

namespace Tutti.Collectives.Tests.Protocols;

/// <summary>The published set-up: 32 ranks on a hypercube take turns, and each message arrives at once.</summary>
internal sealed class InstantHypercube
{
    public const int Ranks = 32, MaxRounds = 500;
    public const double Accuracy = 1e-14;

    private readonly double mean;

    /// <param name="repair">The repair of push-flow, or null for push-sum.</param>
    /// <param name="seed">The seed of the inputs and the partners.</param>
    /// <param name="scale">Multiplies the inputs.</param>
    public InstantHypercube(FlowRepair? repair, int seed, double scale = 1)
    {
        var pairing = Pairing.Hypercube(Ranks, MaxRounds + 1, (ulong)seed, mayCross: true);
        double[] inputs =
            [.. Enumerable.Range(0, Ranks).Select(rank => scale * new SplitMix64(~(ulong)seed, rank).Fraction())];
        mean = inputs.Average();
        All =
        [
            .. inputs.Select((input, rank) => repair is { } kind
                ? new PushFlow(rank, pairing, Mass.Of([input]), kind, period: 1)
                : (AveragingProtocol)new PushSum(rank, pairing, Mass.Of([input]), period: 1)),
        ];
    }

    public AveragingProtocol[] All { get; }

    public int Round { get; private set; }

    /// <summary>Sees each message, with its sender, before it arrives.</summary>
    public Func<int, Message<byte[]>, Message<byte[]>> Intercept { get; set; } = (_, message) => message;

    /// <summary>Is called with the sender and the receiver of each message that has arrived.</summary>
    public Action<int, int>? Arrived { get; set; }

    public double[] Estimates => [.. All.Select(rank => Mass.Numbers(rank.Estimate())[0])];

    public bool IsAccurate => All.All(rank => Math.Abs(Mass.Numbers(rank.Estimate())[0] - mean) <= Accuracy * mean);

    public InstantHypercube Run(int rounds)
    {
        for (int end = Round + rounds; Round < end; Round++)
        {
            for (int rank = 0; rank < Ranks; rank++)
            {
                if (Round > 0)
                    All[rank].OnTimer();
                Send(rank);
            }
        }

        return this;
    }

    /// <summary>The next round after which all ranks are accurate, or infinity if there is none.</summary>
    public double Converge()
    {
        while (Round < MaxRounds)
        {
            if (Run(1).IsAccurate)
                return Round;
        }

        return double.PositiveInfinity;
    }

    private void Send(int rank)
    {
        while (All[rank].TrySend(out Message<byte[]> message))
        {
            All[message.Peer].Receive(Intercept(rank, message) with { Peer = rank });
            Arrived?.Invoke(rank, message.Peer);
            if (Round > 0)
                Send(message.Peer);
        }
    }
}
