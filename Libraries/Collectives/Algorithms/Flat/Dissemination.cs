namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Dissemination barrier: in round k, a rank signals the rank 2^k ahead.</summary>
/// <remarks>The cost is ⌈log p⌉·α. A signal may arrive twice, so the pattern cannot serve an allreduce.</remarks>
internal static class Dissemination
{
    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("dissemination", "Every rank signals another in each of log p rounds.") { Aliases = ["bruck"] }
            .For(Collective.Barrier, (team, work) => Barrier(team, work.Vector)),
    ];

    public static void Barrier(Team team, Region token)
    {
        Region received = token;
        for (int distance = 1; distance < team.Size; distance *= 2)
        {
            Region next = team.Scratch(token.Count);
            team.Send(team.Ahead(distance), received);
            team.ReceiveReduce(team.Ahead(-distance), received, next);
            received = next;
        }

        team.Copy(received, token);
    }
}
