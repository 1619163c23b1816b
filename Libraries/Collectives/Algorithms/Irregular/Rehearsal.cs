using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary>Runs all ranks' briefings in memory, for the verifier, the simulator and the planner.</summary>
internal sealed class Rehearsal
{
    public Rehearsal(IEnumerable<Briefing> briefings)
    {
        Briefings = [.. briefings];
        Rounds = Array.ConvertAll(Briefings, _ => new List<Round>());
        IEnumerator<Round>[] talks = Array.ConvertAll(Briefings, briefing => briefing.Rounds().GetEnumerator());
        List<int> active = [.. Enumerable.Range(0, talks.Length).Where(rank => talks[rank].MoveNext())];
        while (active.Count > 0 && Briefings.All(briefing => briefing.Objection is null))
        {
            int number = active.Min(rank => talks[rank].Current.Number);
            Dictionary<int, Round> now = active.Where(rank => talks[rank].Current.Number == number)
                .ToDictionary(rank => rank, rank => talks[rank].Current);
            foreach ((int rank, Round round) in now)
            {
                if ((round.To is { } to && now.GetValueOrDefault(to).From != rank)
                    || (round.From is { } from && now.GetValueOrDefault(from).To != rank))
                    throw new InvalidOperationException($"Rank {rank} has no partner in round {number}.");
                if (round.From is { } speaker)
                    Briefings[rank].Heard = now[speaker].Told;
                Rounds[rank].Add(round);
            }

            active.RemoveAll(rank => now.ContainsKey(rank) && !talks[rank].MoveNext());
        }
    }

    /// <summary>By rank, as they ended.</summary>
    public Briefing[] Briefings { get; }

    /// <summary>By rank.</summary>
    public List<Round>[] Rounds { get; }

    /// <summary>For a problem that has all ranks' sizes.</summary>
    public static Rehearsal Of(GatherProblem problem, Func<int, GatherProblem, Briefing> brief) => problem.Remember(
        brief, () => new Rehearsal(Enumerable.Range(0, problem.Ranks).Select(rank => brief(rank, problem))));

    /// <summary>Emits steps that take as long as a rank's rounds did, so that a simulation counts them.</summary>
    public Briefing Replay(Team team)
    {
        Region told = team.Scratch(1), heard = team.Scratch(1);
        team.Emit(new Step(StepKind.Clear) { Target = told });
        foreach (Round round in Rounds[team.Rank])
        {
            if (round.To is { } to)
                team.Emit(new Step(StepKind.Send) { Peer = to, Source = told, InTurn = true });
            if (round.From is { } from)
                team.Receive(from, heard);
        }

        return Briefings[team.Rank];
    }
}
