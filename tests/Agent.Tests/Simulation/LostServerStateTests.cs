using Tutti.Server.Services.Recovery;

namespace Tutti.Agent.Tests.Simulation;

public sealed class LostServerStateTests
{
    [Fact]
    public void No_call_fails_no_revision_is_reused_and_the_last_server_catches_up() =>
        Seeds.Run(seed => Run(seed, RecoveryRule.Next));

    [Fact]
    public void A_server_that_drops_whatever_has_not_taken_over_is_caught() => AssertCaught(
        "which it had not prepared", (inForce, states, _) => RecoveryRule.Next(inForce, states, wasDropped: _ => true));

    [Fact]
    public void A_server_that_does_not_wait_for_every_agent_is_caught() => AssertCaught(
        "which it had not prepared",
        (inForce, states, dropped) => RecoveryRule.Next(inForce, [.. states.Where(each => each is not null)], dropped));

    private static void AssertCaught(string symptom, RecoveryChoice faulty) => Assert.Contains(
        Enumerable.Range(0, 2000),
        seed => Record.Exception(() => Run(seed, faulty))?.Message.Contains(symptom) == true);

    private static void Run(int seed, RecoveryChoice rule)
    {
        using var scenario = new LostStateScenario(seed, rule);
        scenario.Run();
    }
}
