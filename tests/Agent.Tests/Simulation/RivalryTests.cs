namespace Tutti.Agent.Tests.Simulation;

public sealed class RivalryTests
{
    [Fact]
    public void Calls_end_as_they_should_while_turns_are_cut_short_withheld_and_lifted()
    {
        Fault[] faults = [Fault.None, Fault.None, Fault.Mismatch, Fault.Abort, Fault.EarlyClose, Fault.Crash];
        (int sending, int receiving) = (0, 0);
        for (int seed = 0; seed < 120; seed++)
        {
            using var story = new Story(seed, faults[seed % faults.Length]);
            (Timeline time, Node[] nodes) = (story.World.Time, story.World.Nodes);
            foreach (Rivalry link in nodes.SelectMany(node => new[] { node.Uplink, node.Downlink }))
            {
                link.Outrank(time.Random.Pick(0, 4e6, 4e6, 20e6));
                time.After(story.Midway, () => link.Outrank(time.Random.Pick(0, 4e6, 4e6, 20e6)));
            }

            Rivalry paused = time.Random.Pick(nodes).Uplink;
            time.After(story.Midway, () =>
            {
                paused.Pause(true);
                time.After(story.Midway, () => paused.Pause(false));
            });

            Exception? failure = Record.Exception(() =>
            {
                story.Play();
                story.Check();
            });

            Assert.True(failure is null, $"Seed {seed}: {failure}");
            sending += nodes.Count(node => node.Uplink.HasHeldBack);
            receiving += nodes.Count(node => node.Downlink.HasHeldBack);
        }

        Assert.True(sending > 30 && receiving > 15, $"Only {sending} senders and {receiving} receivers had to wait.");
    }
}
