namespace Tutti.Collectives.Algorithms.Core;

/// <summary>Runs all ranks' count exchanges in memory, for the verifier, the simulator and the planner.</summary>
internal sealed class InMemoryCountExchange
{
    public InMemoryCountExchange(IEnumerable<CountExchange> exchanges)
    {
        Exchanges = [.. exchanges];
        Rounds = Array.ConvertAll(Exchanges, _ => new List<ExchangeRound>());
        IEnumerator<ExchangeRound>[] cursors =
            Array.ConvertAll(Exchanges, exchange => exchange.Rounds().GetEnumerator());
        List<int> active = [.. Enumerable.Range(0, cursors.Length).Where(rank => cursors[rank].MoveNext())];
        while (active.Count > 0 && Exchanges.All(exchange => exchange.Mismatch is null))
        {
            int number = active.Min(rank => cursors[rank].Current.Number);
            Dictionary<int, ExchangeRound> now = active.Where(rank => cursors[rank].Current.Number == number)
                .ToDictionary(rank => rank, rank => cursors[rank].Current);
            foreach ((int rank, ExchangeRound round) in now)
            {
                if ((round.To is { } to && now.GetValueOrDefault(to).From != rank)
                    || (round.From is { } from && now.GetValueOrDefault(from).To != rank))
                    throw new InvalidOperationException($"Rank {rank} has no partner in round {number}.");
                if (round.From is { } sender)
                    Exchanges[rank].Received = now[sender].Sent;
                Rounds[rank].Add(round);
            }

            active.RemoveAll(rank => now.ContainsKey(rank) && !cursors[rank].MoveNext());
        }
    }

    /// <summary>Each rank's finished exchange.</summary>
    public CountExchange[] Exchanges { get; }

    /// <summary>The rounds that each rank went through.</summary>
    public List<ExchangeRound>[] Rounds { get; }

    /// <summary>Runs the exchange for a problem that has all ranks' sizes.</summary>
    public static InMemoryCountExchange Of(
        GatherProblem problem, Func<int, GatherProblem, CountExchange> beginExchange) => problem.Cached(
        beginExchange, () =>
            new InMemoryCountExchange(Enumerable.Range(0, problem.Ranks).Select(rank => beginExchange(rank, problem))));

    /// <summary>Emits steps that take as long as a rank's rounds did, so that a simulation counts them.</summary>
    public CountExchange Replay(Team team)
    {
        Region sent = team.Scratch(1), received = team.Scratch(1);
        team.Emit(new Step(StepKind.Clear) { Target = sent });
        foreach (ExchangeRound round in Rounds[team.Rank])
        {
            if (round.To is { } to)
                team.Emit(new Step(StepKind.Send) { Peer = to, Source = sent, AfterPrevious = true });
            if (round.From is { } from)
                team.Receive(from, received);
        }

        return Exchanges[team.Rank];
    }
}
