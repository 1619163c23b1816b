using System.Numerics;

namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Bruck's alltoall: a block hops 2^k ranks ahead for each bit k of the distance to its rank.</summary>
/// <remarks>
/// For a power of two the cost is log p·(α + n/2·β). Other rank counts take ⌈log p⌉ rounds, with shorter messages.
/// </remarks>
internal static class Bruck
{
    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("bruck", "Blocks are bundled and relayed in log p rounds; for tiny blocks.")
            .For(Collective.AllToAll, Exchange),
    ];

    private static void Exchange(Team team, Workspace work)
    {
        // Blocks are indexed by the distance that they travel. One buffer is sent while the other fills.
        Region[] held = [.. Enumerable.Range(0, team.Size).Select(distance => work.Outgoing[team.Ahead(distance)])];
        Region[][] buffers =
            [.. Enumerable.Range(0, 2).Select(_ => Array.ConvertAll(held, block => team.Scratch(block.Count)))];
        for (int hop = 1; hop < team.Size; hop *= 2)
        {
            int[] moving = [.. Enumerable.Range(0, team.Size).Where(distance => (distance & hop) != 0)];
            team.Send(team.Ahead(hop), Region.Concat(moving.Select(distance => held[distance])));
            foreach (int distance in moving)
            {
                int hopsMade = BitOperations.PopCount((uint)(distance % hop));
                held[distance] = distance < 2 * hop
                    ? work.Blocks[team.Ahead(-distance)]
                    : buffers[hopsMade % 2][distance];
            }

            team.Receive(team.Ahead(-hop), Region.Concat(moving.Select(distance => held[distance])));
        }

        team.Copy(held[0], work.Blocks[team.Rank]);
    }
}
