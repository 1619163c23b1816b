using Tutti.Planning.Topologies;

namespace Tutti.Planning.Simulation;

/// <summary>Segments stream along their routes, and queue at the links that they share.</summary>
/// <param name="network">The routes.</param>
/// <param name="overhead">The seconds of processor time for a segment between agents, half at each end.</param>
/// <param name="gamma">The seconds for each byte that is reduced or copied.</param>
internal sealed class LinkModel(RankNetwork network, double overhead, double gamma) : CostModel
{
    // Threads that race here only repeat a search.
    private readonly Stage[]?[]?[] paths = new Stage[network.Ranks][][];

    public override int Resources => network.Ranks + network.LinkRates.Length;

    /// <summary>The model with the assumed costs of Tutti's agents.</summary>
    public static LinkModel OfAgents(RankNetwork network) => new(network, Speeds.MessageOverhead, 1 / Speeds.Reducing);

    public override Stage[] Path(int from, int to) =>
        (paths[from] ??= new Stage[network.Ranks][])[to] ??= Route(from, to);

    public override Stage Receive(int from, int to) => new(to, OverheadAtOneEnd(from, to), gamma);

    public override Stage Work(int rank) => new(rank, 0, gamma);

    private double OverheadAtOneEnd(int from, int to) => network.ShareAgent(from, to) ? 0 : overhead / 2;

    private Stage[] Route(int from, int to)
    {
        List<int> links = [];
        double latency = network.Route(from, to, links);
        var path = new Stage[links.Count + 1];
        path[0] = new Stage(from, OverheadAtOneEnd(from, to));
        foreach ((int hop, int link) in links.Index())
            path[hop + 1] =
                new(network.Ranks + link, network.OverheadOf(link), 1 / network.LinkRates[link]) { Streams = true };
        path[^1] = path[^1] with { Latency = latency };
        return path;
    }
}
