namespace Tutti.Agent.Tests.Simulation;

public sealed class SimulationTests
{
    private static readonly Fault[] Faults =
        [.. Enum.GetValues<Fault>().Except([Fault.Nonsense]), Fault.None, Fault.None, Fault.Mismatch];

    [Fact]
    public void Every_call_ends_with_the_right_data_or_the_right_error() => Seeds.Run(seed =>
    {
        using var scenario = new FailStopScenario(seed, Faults[seed % Faults.Length]);
        scenario.Run();
        scenario.Check();
    });

    [Fact]
    public void A_seed_always_gives_the_same_run()
    {
        static List<string> Tell()
        {
            List<string> frames = [];
            using var scenario = new FailStopScenario(seed: 7, Fault.Crash);
            scenario.Cluster.OnFrame = frame => frames.Add($"{scenario.Cluster.Time.Now} {frame}");
            scenario.Cluster.OnSignal = signal => frames.Add($"{scenario.Cluster.Time.Now} {signal}");
            scenario.Run();
            return frames;
        }

        Assert.NotEmpty(Tell());
        Assert.Equal(Tell(), Tell());
    }

    [Fact]
    public void A_barrier_whose_votes_are_one_too_low_is_caught()
    {
        static Exception? Run(int seed, ulong error) => Record.Exception(() =>
        {
            using var scenario = new FailStopScenario(seed, Fault.None);
            scenario.Cluster.OnSignal = signal => signal.Vote?.Launched -= Math.Min(signal.Vote.Launched, error);
            scenario.Run();
            scenario.Check();
        });

        int caught = Enumerable.Range(0, 100).First(seed => Run(seed, error: 1) is not null);

        Assert.Contains("revision", Run(caught, error: 1)!.Message, StringComparison.Ordinal);
        Assert.Null(Run(caught, error: 0));
    }

    [Fact]
    public void A_sender_that_resumes_after_what_it_had_sent_and_not_after_what_had_arrived_is_caught()
    {
        static Exception? Run(int seed, Hiccups hiccups) => Record.Exception(() =>
        {
            using var scenario = new FailStopScenario(seed, Fault.None);
            scenario.Cluster.Time.Hiccups = hiccups;
            scenario.Run();
            scenario.Check();
        });

        var sound = new Hiccups(ResetOdds: 20);
        int caught = Enumerable.Range(0, 100)
            .First(seed => Run(seed, sound with { ResumeAt = (_, sent) => sent }) is not null);

        Assert.Null(Run(caught, sound));
    }
}
