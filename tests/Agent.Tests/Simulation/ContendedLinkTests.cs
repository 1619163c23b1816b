namespace Tutti.Agent.Tests.Simulation;

public sealed class ContendedLinkTests
{
    [Fact]
    public void Calls_end_as_they_should_while_grants_are_cut_short_withheld_and_lifted()
    {
        Fault[] faults = [Fault.None, Fault.None, Fault.Mismatch, Fault.Abort, Fault.EarlyClose, Fault.Crash];
        (int sending, int receiving) = (0, 0);
        for (int seed = 0; seed < 120; seed++)
        {
            using var scenario = new FailStopScenario(seed, faults[seed % faults.Length]);
            (SimulatedClock time, SimulatedAgent[] nodes) = (scenario.Cluster.Time, scenario.Cluster.Nodes);
            foreach (ContendedLink link in nodes.SelectMany(node => new[] { node.Uplink, node.Downlink }))
            {
                link.AddUrgentTenant(time.Random.Pick(0, 4e6, 4e6, 20e6));
                time.After(scenario.Midway, () => link.AddUrgentTenant(time.Random.Pick(0, 4e6, 4e6, 20e6)));
            }

            ContendedLink paused = time.Random.Pick(nodes).Uplink;
            time.After(scenario.Midway, () =>
            {
                paused.Pause(true);
                time.After(scenario.Midway, () => paused.Pause(false));
            });

            Exception? failure = Record.Exception(() =>
            {
                scenario.Run();
                scenario.Check();
            });

            Assert.True(failure is null, $"Seed {seed}: {failure}");
            sending += nodes.Count(node => node.Uplink.WasThrottled);
            receiving += nodes.Count(node => node.Downlink.WasThrottled);
        }

        Assert.True(sending > 30 && receiving > 15, $"Only {sending} senders and {receiving} receivers had to wait.");
    }
}
