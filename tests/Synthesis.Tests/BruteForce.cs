using Tutti.Planning.Topologies;

namespace Tutti.Synthesis.Tests;

/// <summary>Tries every order of every choice of sends, to bring one-byte chunks to all nodes.</summary>
internal sealed class BruteForce(int nodes, Link[] links, int[] sources)
{
    private readonly double[] freeAt = new double[links.Length];
    private readonly double[][] arrivals = [.. sources.Select(source =>
        Enumerable.Range(0, nodes).Select(node => node == source ? 0 : double.PositiveInfinity).ToArray())];

    private double best = double.PositiveInfinity;

    public double Optimum()
    {
        Extend(sources.Length * (nodes - 1), (0, -1), end: 0);
        return best;
    }

    // Sends are listed by their start and then their link, so that each schedule is met once.
    private void Extend(int left, (double Start, int Link) last, double end)
    {
        if (left == 0)
            best = Math.Min(best, end);
        for (int index = 0; index < links.Length && end < best; index++)
        {
            Link link = links[index];
            foreach (double[] chunk in arrivals)
            {
                double free = freeAt[index], start = Math.Max(free, chunk[link.From]);
                double arrival = start + (1 / link.Rate) + link.Latency;
                if (double.IsFinite(chunk[link.To]) || arrival >= best || (start, index).CompareTo(last) < 0)
                    continue;
                (freeAt[index], chunk[link.To]) = (start + (1 / link.Rate), arrival);
                Extend(left - 1, (start, index), Math.Max(end, arrival));
                (freeAt[index], chunk[link.To]) = (free, double.PositiveInfinity);
            }
        }
    }
}
