using Tutti.Collectives.Calls;
using Tutti.Planning.Selection;
using Tutti.Planning.Topologies;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Selection;

public sealed class LoadSpreadingTests
{
    [Fact]
    public void Four_rings_on_a_full_mesh_of_five_hosts_share_no_link()
    {
        int[][] orders = Admit(Connected(5, (_, _) => true), hosts: 5, jobs: 4);

        Assert.Equal(20, orders.SelectMany(Hops).Distinct().Count());
    }

    [Fact]
    public void Two_rings_on_a_circle_of_links_run_opposite_ways_and_no_third_takes_a_detour()
    {
        static bool AreConnected(int one, int other) => Math.Abs(one - other) is 1 or 6;

        int[][] orders = Admit(Connected(7, AreConnected), hosts: 7, jobs: 3);

        Assert.Equal(14, orders[..2].SelectMany(Hops).Distinct().Count());
        Assert.All(orders.SelectMany(Hops), hop => Assert.True(AreConnected(hop.From, hop.To)));
    }

    [Fact]
    public void Jobs_in_two_racks_get_other_leaders_and_still_cross_between_the_racks_once()
    {
        int[][] orders = Admit(new NetworkModel(Agents(8, racks: 2)), hosts: 8, jobs: 2);

        Assert.Equal([0, 2, 4, 6, 1, 3, 5, 7], orders[0]);
        Assert.Empty(new[] { orders[0][0], orders[0][4] }.Intersect([orders[1][0], orders[1][4]]));
        Assert.Equal(2, Hops(orders[1]).Count(hop => hop.From % 2 != hop.To % 2));
    }

    [Fact]
    public void A_job_that_meets_nobody_keeps_the_order_by_locality()
    {
        var model = new NetworkModel(Agents(8));
        RankLayout layout = RankOrdering.Of(model.Among(Hosts(4)));

        Assert.Equal(0, LoadSpreading.Choose(model.Among(Hosts(8)), layout, [RankLayout.Flat(4)]));
    }

    [Fact]
    public void Every_variation_has_each_rank_once_and_keeps_an_agents_ranks_together()
    {
        string[] agents = [.. Enumerable.Range(0, 20).Select(rank => $"host{rank % 9}")];
        RankNetwork network = new NetworkModel(Agents(9, racks: 3)).Among(agents);

        Assert.All(
            Enumerable.Range(0, 32).Select(variation => LoadSpreading.Order(network, variation).ToArray()), order =>
        {
            Assert.Equal(Enumerable.Range(0, 20), order.Order());
            Assert.Equal(9, Hops(order).Count(hop => agents[hop.From] != agents[hop.To]));
        });
    }

    private static IEnumerable<(int From, int To)> Hops(int[] order) =>
        order.Select((rank, place) => (rank, order[(place + 1) % order.Length]));

    private static NetworkModel Connected(int hosts, Func<int, int, bool> areConnected) => new(
        Agents(hosts),
        new Topology(
            [.. Hosts(hosts).Select(name => new NetworkNode(name))],
            [
                .. from one in Enumerable.Range(0, hosts)
                   from other in Enumerable.Range(0, hosts)
                   where one != other && areConnected(one, other)
                   select new Link(one, other, 1e9, 1e-5),
            ]));

    /// <summary>The orders of jobs that start one after another, each with a rank on every host.</summary>
    private static int[][] Admit(NetworkModel model, int hosts, int jobs)
    {
        RankNetwork own = model.Among(Hosts(hosts));
        List<RankLayout> running = [];
        while (running.Count < jobs)
        {
            RankNetwork all = model.Among(Enumerable.Repeat(Hosts(hosts), running.Count + 1).SelectMany(each => each));
            running.Add(RankOrdering.Of(
                own, LoadSpreading.Order(own, LoadSpreading.Choose(all, RankOrdering.Of(own), running))));
        }

        return [.. running.Select(layout => layout.Order.ToArray())];
    }
}
