using Tutti.Collectives.Calls;
using Tutti.Planning.Topologies;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Topologies;

public class NetworkModelTests
{
    [Fact]
    public void Labels_and_a_file_both_bring_racks_together()
    {
        Assert.All([Labelled(8, racks: 2), RankNetwork.OnHostsOf(TwoRacks, 8)], network =>
        {
            RankLayout layout = RankOrdering.Of(network);
            Assert.Equal<int>([0, 2, 4, 6, 1, 3, 5, 7], layout.Order);
            Assert.Equal<int>([0, 1, 0, 1, 0, 1, 0, 1], layout.Groups);
        });
    }

    [Fact]
    public void Racks_of_one_name_in_two_zones_are_two_racks()
    {
        IEnumerable<AgentSite> agents = Hosts(4).Select((name, host) => new AgentSite(name, name)
        {
            Labels = new Dictionary<string, string> { ["Zone"] = $"{host % 2}", ["rack"] = "a" },
        });
        var model = new NetworkModel(agents);

        Assert.Equal(Speeds.BetweenZones.Rate, model.ExpectedRate("host0", "host1"));
        Assert.Equal(Speeds.InsideRack.Rate, model.ExpectedRate("host0", "host2"));
    }

    [Fact]
    public void Ranks_of_one_agent_form_a_group()
    {
        RankLayout layout = RankOrdering.Of(new NetworkModel(Agents(2)).Among(["host0", "host1", "host0", "host1"]));

        Assert.Equal<int>([0, 2, 1, 3], layout.Order);
        Assert.Equal<int>([0, 1, 0, 1], layout.Groups);
    }

    [Fact]
    public void A_file_serves_only_communicators_whose_agents_it_all_names()
    {
        var model = new NetworkModel(Agents(9), TwoRacks);

        Assert.Equal(["host8"], model.AgentsMissingFromFile);
        Assert.Equal("topology file", model.Among(Hosts(8)).Source);
        Assert.Equal("labels", model.Among(Hosts(9)).Source);
    }

    [Theory]
    [InlineData(8, 1)]
    [InlineData(8, 2)]
    [InlineData(15, 3)]
    [InlineData(64, 8)]
    [InlineData(256, 16)]
    public void Noisy_probes_alone_find_the_racks_in_few_pairs(int agents, int racks)
    {
        var random = new Random(agents + racks);

        (RankNetwork network, int probes) = Probed(
            agents, (from, to) => (from % racks == to % racks ? 50e6 : 25e6) * (0.85 + (0.2 * random.NextDouble())));

        Assert.Equal(Enumerable.Range(0, agents).Select(agent => agent % racks), RankOrdering.Of(network).Groups);
        Assert.InRange(probes, agents - 1, agents * (Math.Ceiling(Math.Log2(agents)) + 4));
    }

    [Theory]
    [InlineData(0, 1)]
    [InlineData(3, 4)]
    [InlineData(0, 5)]
    public void One_slow_link_is_avoided_and_not_taken_for_a_rack(int one, int other)
    {
        bool IsSlow(int from, int to) => Math.Min(from, to) == one && Math.Max(from, to) == other;

        RankLayout layout = RankOrdering.Of(Probed(6, (from, to) => IsSlow(from, to) ? 5e6 : 100e6).Network);

        Assert.All(layout.Groups, group => Assert.Equal(0, group));
        Assert.DoesNotContain(
            Enumerable.Range(0, 6), place => IsSlow(layout.Order[place], layout.Order[(place + 1) % 6]));
    }

    [Fact]
    public void Failed_and_senseless_probes_leave_the_labels_in_force()
    {
        Assert.Equal("labels", Probed(4, (_, _) => double.NaN).Network.Source);
        Assert.Equal(
            "labels", new NetworkModel(Agents(2), null, [new("host0", "gone", 0, 1e6)]).Among(Hosts(2)).Source);
    }
}
