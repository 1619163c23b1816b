namespace Tutti.Agent.Tests.Simulation;

public sealed class SimulationTests
{
    private static readonly Fault[] Faults =
        [.. Enum.GetValues<Fault>().Except([Fault.Nonsense]), Fault.None, Fault.None, Fault.Mismatch];

    [Fact]
    public void Every_call_ends_with_the_right_data_or_the_right_error() => Seeds.Run(seed =>
    {
        using var story = new Story(seed, Faults[seed % Faults.Length]);
        story.Play();
        story.Check();
    });

    [Fact]
    public void A_seed_always_tells_the_same_story()
    {
        static List<string> Tell()
        {
            List<string> frames = [];
            using var story = new Story(seed: 7, Fault.Crash);
            story.World.OnFrame = frame => frames.Add($"{story.World.Time.Now} {frame}");
            story.World.OnSignal = signal => frames.Add($"{story.World.Time.Now} {signal}");
            story.Play();
            return frames;
        }

        Assert.NotEmpty(Tell());
        Assert.Equal(Tell(), Tell());
    }

    [Fact]
    public void A_barrier_whose_votes_are_one_too_low_is_caught()
    {
        static Exception? Play(int seed, ulong error) => Record.Exception(() =>
        {
            using var story = new Story(seed, Fault.None);
            story.World.OnSignal = signal => signal.Vote?.Launched -= Math.Min(signal.Vote.Launched, error);
            story.Play();
            story.Check();
        });

        int caught = Enumerable.Range(0, 100).First(seed => Play(seed, error: 1) is not null);

        Assert.Contains("revision", Play(caught, error: 1)!.Message, StringComparison.Ordinal);
        Assert.Null(Play(caught, error: 0));
    }
}
