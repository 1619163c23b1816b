using System.Text.Json.Nodes;

namespace Tutti.EndToEnd.Tests.Telemetry;

[Collection(nameof(ObservedRun))]
[Trait("Speed", "Slow")]
public sealed class LogTests(ObservedRun run)
{
    private static readonly string[] Fields =
        ["level", "tenant", "communicator", "operation", "kind", "culpritRanks", "culpritAgents"];

    [Fact]
    public void Server_and_agent_log_a_failure_with_its_culprit() => Assert.All([run.ServerLog, run.AgentLog], log =>
        Assert.Equal(
            """["warning","red","doomed",1,"timeout",[1],["agent-1"]]""", Describe(log, "CommunicatorFailed")));

    [Fact]
    public void A_stall_is_logged_once_with_its_culprit() =>
        Assert.Equal("""["warning","red","stuck",1,null,[1],["agent-1"]]""", Describe(run.AgentLog, "Stalled"));

    [Fact]
    public void A_name_stays_text()
    {
        JsonNode change = Assert.Single(run.ServerLog, line => (string?)line["event"] == "PlanDecided");

        Assert.Equal((ObservedRun.Job, 2), ((string?)change["communicator"], (int)change["operation"]!));
        Assert.StartsWith($"Communicator {ObservedRun.Job}, plan 2: took over", (string?)change["message"]);
    }

    private static string Describe(JsonNode[] log, string name)
    {
        JsonNode found = Assert.Single(log, line => (string?)line["event"] == name);
        return new JsonArray([.. Fields.Select(field => found[field]?.DeepClone())]).ToJsonString();
    }
}
